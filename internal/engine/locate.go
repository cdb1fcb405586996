package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// locate ends r with the body that ack proves, from where the scheme says it is.
func (n *node) locate(r *read, e *cache.Entry, ack *wire.Ack) {
	from := n.scheme.Locate(ack)
	switch {
	case r.onlyAP || !r.validated:
		n.obtain(r, e, ack.Behind, ack.Pushed && r.corrupt == 0)
	case from.Search == 0 || e.Size == 0 || n.cache.Holds(e.Hash) || n.fetching(e.Hash):
		n.obtain(r, e, from.Path, ack.Pushed)
	default:
		s := &holderSearch{n: n}
		fetch := func(path wire.Path) {
			r.leave()
			n.obtain(r, e, path, false)
		}
		s.timer, r.place = n.clock.Timer(func() { fetch(from.Path) }), s
		s.timer.After(directWait + time.Duration(from.Search)*hopWait/2)
		req := &wire.Request{Key: e.Key, Search: wire.SS, Reach: from.Search, Accept: wire.Exact, MaxLag: wire.Forever, Copies: []wire.Copy{e.Copy(0)}}
		s.nonce = n.pose(req, wire.Addr{}, func(offer *wire.Ack, held *cache.Entry) {
			if held != nil && held.SameBody(e) {
				fetch(offer.Behind)
			}
		})
	}
}

// holderSearch is a flood for the nearest node that has a given body.
type holderSearch struct {
	n     *node
	nonce wire.Nonce
	timer *boot.Timer
}

func (s *holderSearch) release(*read) {
	s.timer.Stop()
	delete(s.n.questions, s.nonce)
}
