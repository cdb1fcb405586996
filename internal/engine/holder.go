package engine

import (
	"errors"
	"slices"

	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// transferHost is a node as the transfer.Host of the bodies that it holds or relays.
type transferHost struct{ n *Node }

func (h transferHost) Send(to wire.Addr, m wire.Message) { h.n.net.Send(to, m) }
func (h transferHost) Uplink() (wire.Addr, bool)         { return h.n.net.router.Uplink() }

// Held takes the name of a body, of a part or of a bundle.
func (h transferHost) Held(b transfer.Body) (held []transfer.Extent) {
	x := h.n.cache
	m := x.Bundle(b.Hash)
	if m == nil && (x.Part(b.Hash) != nil || x.Holds(b.Hash)) {
		return b.Whole()
	}
	if m == nil {
		return nil
	}
	for at := range m.InBundle(0, b.Size) {
		switch last := len(held) - 1; {
		case x.Part(at.Hash) == nil:
		case last >= 0 && held[last].Offset+int64(held[last].Length) == at.Within:
			held[last].Length += at.Size
		default:
			held = append(held, transfer.Extent{Offset: at.Within, Length: at.Size})
		}
	}
	return held
}

func (h transferHost) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	n, end := h.n, offset+int64(length)
	// from gives what was asked for of data, which begins at start.
	from := func(start int64) func([]byte, error) {
		return func(data []byte, err error) {
			if err != nil || int64(len(data)) < end-start {
				done(nil, item.ErrGone)
			} else {
				done(data[offset-start:][:length], nil)
			}
		}
	}
	switch part, bundle, layout := n.cache.Part(b.Hash), n.cache.Bundle(b.Hash), n.cache.Layout(b.Hash); {
	case part != nil && part.Manifest != nil:
		from(0)(part.Manifest.Encode(), nil)
	case part != nil || n.cache.HoldsWhole(b.Hash):
		n.core.Emit(Load{n.startLoad(b.Hash, done), b.Key, b.Hash, offset, length})
	case bundle != nil:
		places := slices.Collect(bundle.InBundle(offset, end))
		n.loadChunks(places, false, func(data []byte, err error) { from(firstOf(places).Within)(data, err) })
	case layout != nil:
		// A released node knows a body only whole.
		places := slices.Collect(chunk.Walk(layout.Root, offset, min(end, layout.Root.Span), n.cache.Manifest))
		n.loadChunks(places, true, from(firstOf(places).Offset))
	default:
		done(nil, item.ErrGone)
	}
}

func firstOf(places []chunk.Place) (first chunk.Place) {
	if len(places) > 0 {
		first = places[0]
	}
	return first
}

// startLoad starts a job that reads the body h. If the store has lost that, it is forgotten.
func (n *Node) startLoad(h item.Hash, done func([]byte, error)) JobID {
	return n.loads.start(func(l Loaded) {
		if errors.Is(l.Err, item.ErrDamaged) || errors.Is(l.Err, item.ErrGone) {
			n.dropBody(h)
		}
		done(l.Data, l.Err)
	})
}

func (n *Node) loadChunks(places []chunk.Place, inflate bool, done func([]byte, error)) {
	load := LoadChunks{Inflate: inflate}
	for _, at := range places {
		if part := n.cache.Part(at.Hash); part == nil || part.Manifest != nil {
			done(nil, item.ErrGone)
			return
		}
		load.Chunks = append(load.Chunks, at.Ref)
	}
	load.ID = n.loads.start(func(l Loaded) { done(l.Data, l.Err) })
	n.core.Emit(load)
}

// noteServed notes that another node is starting to fetch our copy.
func (n *Node) noteServed(c *wire.Confirm) {
	own := n.cache.Get(c.Key)
	if own != nil && wire.RootOf(own.Meta, own.Layout()).Hash == c.Hash && len(c.Runs) > 0 && c.Runs[0].First == 0 {
		n.cache.Lend(own, c.Hops+1, n.clock.Now())
	}
}
