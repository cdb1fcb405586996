package link

import (
	"bytes"
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// encode returns m as one or more messages that each fit a packet, or none
// if m is longer than a neighbour would read.
func (l *Links) encode(m wire.Message) [][]byte {
	size := 256
	if r, ok := m.(*wire.Reply); ok {
		size = len(r.Data) + 16
	}
	whole := wire.Append(make([]byte, 0, size), m)
	if len(whole) <= l.room-wire.PacketLen {
		return [][]byte{whole}
	}
	if len(whole) > wire.MaxMessage {
		return nil
	}
	l.nextID++
	chunks := slices.Collect(slices.Chunk(whole, l.room-wire.PacketLen-wire.FragmentLen))
	for i, data := range chunks {
		chunks[i] = wire.Append(nil, &wire.Fragment{ID: l.nextID, Index: i, Count: len(chunks), Data: data})
	}
	return chunks
}

// reassembler holds the messages of which some parts have come, oldest first.
type reassembler struct {
	partial []*partial
	bytes   int
}

type partial struct {
	from    wire.Addr
	id      uint16
	touched clock.Time
	parts   [][]byte
	missing int
	size    int
}

// cost is the memory that p takes, its table of parts included.
func (p *partial) cost() int { return p.size + 24*len(p.parts) }

// drop forgets the messages that match.
func (r *reassembler) drop(match func(*partial) bool) {
	r.partial = slices.DeleteFunc(r.partial, func(p *partial) bool {
		if !match(p) {
			return false
		}
		r.bytes -= p.cost()
		return true
	})
}

func (r *reassembler) remove(i int) {
	r.bytes -= r.partial[i].cost()
	r.partial = slices.Delete(r.partial, i, i+1)
}

// add returns the whole message if f completes it, or else nil.
func (r *reassembler) add(now clock.Time, from wire.Addr, f *wire.Fragment) []byte {
	r.drop(func(p *partial) bool { return now.Sub(p.touched) > partsLife })
	i := slices.IndexFunc(r.partial, func(p *partial) bool { return p.from == from && p.id == f.ID && len(p.parts) == f.Count })
	if i < 0 {
		i = len(r.partial)
		r.partial = append(r.partial, &partial{from: from, id: f.ID, parts: make([][]byte, f.Count), missing: f.Count})
		r.bytes += r.partial[i].cost()
	}
	p := r.partial[i]
	if p.parts[f.Index] != nil || p.size+len(f.Data) > wire.MaxMessage+wire.FragmentLen {
		return nil
	}
	p.parts[f.Index], p.touched = bytes.Clone(f.Data), now // a part must not pin its whole frame
	p.size += len(f.Data)
	r.bytes += len(f.Data)
	p.missing--
	if p.missing == 0 {
		r.remove(i)
		return bytes.Join(p.parts, nil)
	}
	for len(r.partial) > maxPartial || r.bytes > maxPartialBytes {
		r.remove(0)
	}
	return nil
}
