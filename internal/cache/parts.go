package cache

import (
	"container/list"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// partKeys starts the keys under which parts are stored. They are not UTF-8, so no item has one.
const partKeys = "\x00\xff"

// Part is a chunk or a manifest that the cache holds.
//
// Parts belong to no entry. They are evicted by themselves, the least recently used first, so an item may
// be held in part, and a replaced one leaves its chunks for the next version. Those that the tree
// of a pinned entry names are never evicted.
type Part struct {
	Hash     item.Hash
	Size     int
	Manifest *chunk.Manifest // nil for a chunk

	used   uint64
	queued *list.Element // nil while it is pinned
}

// Key returns the key under which p is stored.
func (p *Part) Key() string { return partKeys + string(p.Hash[:]) }

// IsPartKey reports whether a stored key is that of a part.
func IsPartKey(key string) bool {
	return len(key) == len(partKeys)+len(item.Hash{}) && strings.HasPrefix(key, partKeys)
}

// partHeader is a note's version, the part's last use, and its size.
const partHeader = 1 + 8 + 4

// Note returns what must be stored to bring p back. A manifest is all in its note.
func (p *Part) Note() []byte {
	b := binary.BigEndian.AppendUint64([]byte{partNote}, p.used)
	b = binary.BigEndian.AppendUint32(b, uint32(p.Size))
	if p.Manifest != nil {
		b = append(b, p.Manifest.Encode()...)
	}
	return b
}

// NoteLen returns the length of p's note.
func (p *Part) NoteLen() int {
	if p.Manifest != nil {
		return partHeader + p.Size
	}
	return partHeader
}

// ParsePart brings a part back.
func ParsePart(key string, note []byte) (p *Part, err error) {
	if !IsPartKey(key) || len(note) < partHeader || note[0] != partNote || binary.BigEndian.Uint32(note[9:]) > wire.MaxChunk {
		return nil, errors.New("the note is not that of a part")
	}
	p = &Part{Hash: item.Hash([]byte(key[len(partKeys):])), used: binary.BigEndian.Uint64(note[1:]), Size: int(binary.BigEndian.Uint32(note[9:]))}
	if len(note) == partHeader {
		return p, nil
	}
	p.Manifest, err = chunk.ParseManifest(note[partHeader:])
	if err != nil || p.Manifest.Hash != p.Hash || p.Manifest.Size != p.Size {
		return nil, errors.New("the manifest does not match its name")
	}
	return p, nil
}

// Part returns the part with a hash, or nil.
func (x *Index) Part(h item.Hash) *Part { return x.parts[h] }

// Manifest returns the manifest with a hash, or nil.
func (x *Index) Manifest(h item.Hash) *chunk.Manifest {
	if p := x.parts[h]; p != nil {
		return p.Manifest
	}
	return nil
}

// Bundle returns the manifest whose bundle has a name, or nil.
func (x *Index) Bundle(name item.Hash) *chunk.Manifest { return x.bundles[name] }

// PutPart adds p, and returns the entries that it pushes out. It changes nothing and reports
// false if p is held already, or would not fit even beside what is pinned alone.
func (x *Index) PutPart(p *Part, now clock.Time) (evicted []*Entry, ok bool) {
	cost := x.limits.PartCost(p)
	if x.parts[p.Hash] != nil || x.limits.exceeded(x.pinnedBytes+cost, 0) {
		return nil, false
	}
	evicted = x.makeRoom(cost, 0, now)
	x.uses++
	p.used = x.uses
	x.insertPart(p)
	return evicted, true
}

// TouchPart notes that a part has been used, if it is held.
func (x *Index) TouchPart(h item.Hash) {
	if p := x.parts[h]; p != nil && p.queued != nil {
		x.uses++
		p.used = x.uses
		x.partQueue.MoveToBack(p.queued)
	}
}

// RemovePart drops a part.
func (x *Index) RemovePart(p *Part) {
	if p.queued == nil {
		x.release(p)
	}
	x.partQueue.Remove(p.queued)
	delete(x.parts, p.Hash)
	x.bytes -= x.limits.PartCost(p)
	if m := p.Manifest; m != nil && m.Height == 1 {
		name, _ := m.Bundle()
		delete(x.bundles, name)
	}
	x.removedParts = append(x.removedParts, p)
	x.removals++
}

// TakeRemovedParts returns the parts that have been evicted or dropped since it was last called.
func (x *Index) TakeRemovedParts() []*Part {
	removed := x.removedParts
	x.removedParts = nil
	return removed
}

func (x *Index) insertPart(p *Part) {
	x.parts[p.Hash], p.queued = p, x.partQueue.PushBack(p)
	x.bytes += x.limits.PartCost(p)
	if m := p.Manifest; m != nil && m.Height == 1 {
		name, _ := m.Bundle()
		x.bundles[name] = m
	}
	if x.pinnedRefs[p.Hash] > 0 {
		x.protect(p)
	}
}

// addPin counts one more pinned entry or manifest that names a part, held or not.
func (x *Index) addPin(h item.Hash) {
	x.pinnedRefs[h]++
	if p := x.parts[h]; p != nil && p.queued != nil {
		x.protect(p)
	}
}

func (x *Index) dropPin(h item.Hash) {
	x.pinnedRefs[h]--
	if x.pinnedRefs[h] > 0 {
		return
	}
	delete(x.pinnedRefs, h)
	if p := x.parts[h]; p != nil {
		x.release(p)
	}
}

func (x *Index) protect(p *Part) {
	x.partQueue.Remove(p.queued)
	p.queued = nil
	x.pinnedBytes += x.limits.PartCost(p)
	if p.Manifest != nil {
		for _, ref := range p.Manifest.Parts {
			x.addPin(ref.Hash)
		}
	}
}

// release queues p behind the parts that it names, which are of no use without it.
func (x *Index) release(p *Part) {
	x.pinnedBytes -= x.limits.PartCost(p)
	if p.Manifest != nil {
		for _, ref := range p.Manifest.Parts {
			x.dropPin(ref.Hash)
		}
	}
	x.uses++
	p.used, p.queued = x.uses, x.partQueue.PushBack(p)
}

func (x *Index) oldestPart() *Part {
	if front := x.partQueue.Front(); front != nil {
		return front.Value.(*Part)
	}
	return nil
}
