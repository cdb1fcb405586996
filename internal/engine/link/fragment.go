package link

import (
	"bytes"
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// leastFirstPart is the least that is worth the header of a fragment.
const leastFirstPart = 32

// outgoing is an encoded message. It is split only as it leaves, since the
// frames that a neighbour can take may shrink while it waits.
type outgoing struct {
	kind   wire.Kind
	data   []byte // of a piece, nil until it is needed: a broadcast may take its place
	size   int    // of data, at most
	queued bool

	piece  *wire.Reply // nil for any other message
	class  wire.Class
	repair bool // a broadcast of it has been missed

	attempt int           // counts the times that it has started again
	next    wire.Fragment // the part that goes next; its Count is zero if the message is not split
	rest    []byte        // what follows that part
	partLen int
}

// encode returns nil if m is longer than a neighbour would read.
func encode(m wire.Message) *outgoing {
	data := wire.Append(make([]byte, 0, 128), m)
	if len(data) > wire.MaxMessage {
		return nil
	}
	return &outgoing{kind: wire.KindOf(m), data: data, size: len(data)}
}

// restart disowns the parts that have gone.
func (w *outgoing) restart() { w.attempt, w.next = w.attempt+1, wire.Fragment{} }

// fill adds w, or its next part, to a packet of room bytes if that fits. It
// reports whether all of w has now gone.
func (d *Datagrams) fill(p *sent, w *outgoing, room int) bool {
	if w.data == nil {
		w.data = wire.Append(make([]byte, 0, w.size), w.piece)
	}
	if w.next.Count > 0 && w.partLen > room-wire.FragmentLen {
		w.restart()
	}
	free := room - len(p.data)
	if w.next.Count == 0 && len(w.data) <= room {
		if len(w.data) > free {
			return false
		}
		p.add(w, w.data)
		return true
	}
	if w.next.Count == 0 {
		// The first part fills the packet, so an MTU just short of a piece does not double the frames.
		first := free - wire.FragmentLen
		if first < leastFirstPart {
			return false
		}
		d.nextID++
		w.rest, w.partLen = w.data[first:], room-wire.FragmentLen
		w.next = wire.Fragment{ID: d.nextID, Count: 1 + (len(w.rest)+w.partLen-1)/w.partLen, Data: w.data[:first]}
	}
	if len(w.next.Data)+wire.FragmentLen > free {
		return false
	}
	p.add(w, wire.Append(nil, &w.next))
	n := min(len(w.rest), w.partLen)
	w.next.Index, w.next.Data, w.rest = w.next.Index+1, w.rest[:n], w.rest[n:]
	return n == 0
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
