package sniff

import (
	"bytes"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxPartial = 256
	// partsLife keeps the remains of a message from joining a later one with the same ID.
	partsLife = 30 * time.Second
)

// reassembler differs from a node's in that it hears every link, and every repeat.
type reassembler struct {
	partial *lru.Table[messageID, *partial]
}

type messageID struct {
	from, to wire.Addr
	run      wire.Index
	id       uint16
	count    int
}

type partial struct {
	touched time.Time
	parts   [][]byte
	size    int
}

// add returns the whole message if part completes it, or else nil.
func (r reassembler) add(f Frame, run wire.Index, part *wire.Fragment) []byte {
	id := messageID{f.From, f.To, run, part.ID, part.Count}
	p, ok := r.partial.Get(id)
	if !ok || f.At.Sub(p.touched) > partsLife {
		p = &partial{parts: make([][]byte, part.Count)}
		r.partial.Add(id, p)
	}
	p.touched = f.At
	if p.parts[part.Index] != nil || p.size+len(part.Data) > wire.MaxMessage+wire.FragmentLen {
		return nil
	}
	p.parts[part.Index] = bytes.Clone(part.Data)
	p.size += len(part.Data)
	if slices.ContainsFunc(p.parts, func(data []byte) bool { return data == nil }) {
		return nil
	}
	r.partial.Remove(id)
	return bytes.Join(p.parts, nil)
}
