// Package cache is the index of a node's copies, and the policy that decides
// which of them to keep. The bytes are package store's business.
package cache

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Undated is the AsOf of a copy whose age is unknown.
const Undated boot.Time = math.MinInt64

// Entry is a copy of an item, or the knowledge that there is no such item.
type Entry struct {
	wire.Proof
	AsOf     boot.Time // when it was last known to be current
	Replaced bool      // a later version is known to exist
	Saved    boot.Time // when its note was last stored

	used uint64 // larger is more recent
	slot int    // in the heap
}

// BootID names one boot of a machine. A boot.Time means nothing under another.
type BootID [16]byte

const (
	noteVersion = 1
	noteHeader  = 2 + len(BootID{}) + 8 + 8
)

// Note returns what must be stored beside the body to bring the entry back.
func (e *Entry) Note(id BootID) []byte {
	b := append(make([]byte, 0, 256), noteVersion, 0)
	if e.Replaced {
		b[1] = 1
	}
	b = binary.BigEndian.AppendUint64(append(b, id[:]...), uint64(e.AsOf))
	return e.Append(binary.BigEndian.AppendUint64(b, e.used))
}

// ParseNote brings an entry back. After a reboot its age is unknown.
func ParseNote(note []byte, id BootID) (*Entry, error) {
	if len(note) < noteHeader {
		return nil, errors.New("the note is cut short")
	}
	if note[0] != noteVersion {
		return nil, fmt.Errorf("the note is of format %d, not %d", note[0], noteVersion)
	}
	proof, err := wire.ParseProof(note[noteHeader:])
	if err != nil {
		return nil, err
	}
	e := &Entry{Proof: proof, AsOf: Undated, Replaced: note[1]&1 != 0, used: binary.BigEndian.Uint64(note[26:])}
	if BootID(note[2:18]) == id {
		e.AsOf = boot.Time(binary.BigEndian.Uint64(note[18:]))
	}
	return e, nil
}

// Supersedes reports whether e tells of a later moment than old. Versions are
// the last resort, since a restored database uses its numbers again.
func (e *Entry) Supersedes(old *Entry) bool {
	switch {
	case e.Stamp.Epoch == old.Stamp.Epoch:
		return e.Stamp.At > old.Stamp.At
	case e.AsOf != Undated && old.AsOf != Undated:
		return e.AsOf > old.AsOf
	}
	return e.Version > old.Version
}

// SameBody reports whether e and other have the same bytes, or are both absent.
func (e *Entry) SameBody(other *Entry) bool { return e.Absent == other.Absent && e.Hash == other.Hash }

// Copy names e in a request that is depth hops from its asker.
func (e *Entry) Copy(depth int) wire.Copy {
	return wire.Copy{Depth: depth, Version: e.Version, Tag: wire.TagOf(e.Hash)}
}

// NoteLen bounds the length of the note of an item.
func NoteLen(m item.Meta) int {
	const restOfProof = 192
	return noteHeader + len(m.Key) + len(m.Type) + restOfProof
}
