package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// forgetAfter bounds the memory of a long run. It outlasts an interrupted download.
const forgetAfter = 15 * time.Minute

// waste finds the airtime of pieces and parity that nobody needed. When a node completes
// a body, each piece is traced back hop by hop. What no trace ever reaches was wasted.
type waste struct {
	spent, needed time.Duration

	stores    map[storeKey]*pieceStore
	onAir     map[wire.Addr][]carried // in each sender's current frame
	fragments map[fragmentKey]*crossing
	sweptAt   clock.Time
}

type storeKey struct {
	host wire.Addr
	tag  wire.Tag
}

type fragmentKey struct {
	from wire.Addr
	id   uint16
}

type hopKey struct {
	to    wire.Addr
	piece int
}

// pieceStore is what has come to one host of one body.
type pieceStore struct {
	latest   map[int]*crossing // by piece
	parity   []*crossing       // that has yet to stand in for a piece
	underWay map[hopKey]*crossing
	complete item.Hash // zero until the host has had the whole body
	touched  clock.Time
}

// crossing is a piece or a parity on one hop, with all its retries.
type crossing struct {
	tag     wire.Tag
	pieces  wire.Run
	parity  bool
	sources []*crossing // by which the sender got those pieces
	airtime time.Duration
	needed  bool
}

type carried struct {
	*crossing
	share float64
}

func newWaste() *waste {
	return &waste{stores: map[storeKey]*pieceStore{}, onAir: map[wire.Addr][]carried{}, fragments: map[fragmentKey]*crossing{}}
}

func (w *waste) wasted() time.Duration { return w.spent - w.needed }

func (w *waste) store(now clock.Time, host wire.Addr, tag wire.Tag) *pieceStore {
	if now.Sub(w.sweptAt) > forgetAfter {
		maps.DeleteFunc(w.stores, func(_ storeKey, s *pieceStore) bool { return now.Sub(s.touched) > forgetAfter })
		w.sweptAt = now
	}
	key := storeKey{host, tag}
	if w.stores[key] == nil {
		w.stores[key] = &pieceStore{latest: map[int]*crossing{}, underWay: map[hopKey]*crossing{}}
	}
	w.stores[key].touched = now
	return w.stores[key]
}

// source returns how the host got a piece, or nil if that was not over the air.
func (s *pieceStore) source(piece int) *crossing {
	if s.latest[piece] == nil {
		i := slices.IndexFunc(s.parity, func(c *crossing) bool { return c.pieces.Has(piece) })
		if i >= 0 {
			s.latest[piece] = s.parity[i]
			s.parity = slices.Delete(s.parity, i, i+1)
		}
	}
	return s.latest[piece]
}

// begin notes the frame that a host has started to send.
func (w *waste) begin(now clock.Time, from, to wire.Addr, frame []portion) {
	load := w.onAir[from][:0]
	for _, p := range frame {
		c := w.crossingOf(now, from, to, p.message)
		if c != nil {
			load = append(load, carried{c, p.share})
		}
	}
	w.onAir[from] = load
}

// crossingOf returns nil for a message that is no part of a body.
func (w *waste) crossingOf(now clock.Time, from, to wire.Addr, message wire.Message) *crossing {
	switch m := message.(type) {
	case *wire.Reply:
		s, hop := w.store(now, from, m.Tag), hopKey{to, m.Index}
		c := s.underWay[hop] // if the last try was lost, this is its retry
		if c == nil {
			c = &crossing{tag: m.Tag, pieces: wire.Run{First: m.Index, Count: 1}}
		}
		if to != wire.Broadcast {
			s.underWay[hop] = c
		}
		c.sources = []*crossing{s.source(m.Index)}
		return c
	case *wire.Parity:
		s, c := w.store(now, from, m.Tag), &crossing{tag: m.Tag, pieces: m.Group, parity: true}
		for i := range m.Group.Count {
			c.sources = append(c.sources, s.source(m.Group.First+i))
		}
		return c
	case *wire.Fragment:
		key := fragmentKey{from, m.ID}
		if m.Index == 0 {
			delete(w.fragments, key) // the IDs wrap around
		}
		if piece := pieceBegunBy(m); piece != nil {
			w.fragments[key] = w.crossingOf(now, from, to, piece)
		}
		return w.fragments[key]
	}
	return nil
}

// charge adds an attempt at a host's current frame.
func (w *waste) charge(from wire.Addr, airtime time.Duration) {
	for _, c := range w.onAir[from] {
		part := time.Duration(c.share * float64(airtime))
		c.airtime += part
		w.spent += part
		if c.needed {
			w.needed += part
		}
	}
}

// arrive notes that h has received another host's current frame.
func (w *waste) arrive(now clock.Time, from wire.Addr, h *world.Host) {
	for _, c := range w.onAir[from] {
		delete(w.store(now, from, c.tag).underWay, hopKey{h.Addr, c.pieces.First})
		s := w.store(now, h.Addr, c.tag)
		switch {
		case h.AP || h.Cache() != nil && h.Cache().Part(s.complete) != nil: // it has no use for this
		case c.parity:
			s.parity = append(s.parity, c.crossing)
		default:
			s.latest[c.pieces.First] = c.crossing
		}
	}
}

// complete notes that a host has put a body of one chunk together, for a reader or for its cache.
func (w *waste) complete(now clock.Time, host wire.Addr, body wire.Ref) {
	s := w.store(now, host, wire.TagOf(body.Hash))
	for piece := range wire.Pieces(int64(body.Size)) {
		w.credit(s.source(piece))
	}
	s.latest, s.parity, s.complete = map[int]*crossing{}, nil, body.Hash
}

func (w *waste) credit(c *crossing) {
	if c == nil || c.needed {
		return
	}
	c.needed = true
	w.needed += c.airtime
	for _, source := range c.sources {
		w.credit(source)
	}
	c.sources = nil
}
