package engine

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// islandSearch floods the nodes in reach for the newest copy that a read will take.
type islandSearch struct {
	n      *Node
	read   *read
	nonces []wire.Nonce
	timer  *clock.Timer

	best *cache.Entry
	path wire.Path // to its holder; nil while it is our own
}

func (n *Node) searchIsland(r *read, own *cache.Entry) {
	s := &islandSearch{n: n, read: r, best: own}
	s.timer, r.waitingOn = n.clock.Timer(s.round), s
	s.round()
}

func (s *islandSearch) release(*read) {
	s.timer.Stop()
	s.n.forgetRequests(s.nonces)
}

// round repeats the search, since broadcasts get lost, but the less there is
// to gain the sooner it stops.
func (s *islandSearch) round() {
	rounds := islandRounds
	if s.path != nil || len(s.n.net.router.Neighbours()) == 0 {
		rounds = 1
	} else if s.best != nil {
		rounds = 2
	}
	if len(s.nonces) >= rounds {
		s.finish()
		return
	}
	limit, _ := s.read.tolerance()
	req := &wire.Request{Key: s.read.key, Search: wire.SS, Accept: wire.Newest, MaxAge: limit, MaxLag: min(limit, fresh.AnyKnownLag), Range: s.read.span}
	if s.best != nil {
		req.Copies = []wire.Copy{s.best.Copy(0)}
	}
	s.nonces = append(s.nonces, s.n.sendRequest(req, wire.Addr{}, s.consider))
	s.timer.After(islandRound)
}

func (s *islandSearch) consider(ack *wire.Ack, e *cache.Entry) {
	switch {
	case e == nil:
	case e.Nonce == ack.Nonce && s.n.fresh(s.read, e):
		// The flood reached an AP after all.
		s.best, s.path, s.read.validated = e, ack.Behind, true
		s.finish()
	case s.read.tolerates(e) && (s.best == nil || e.Supersedes(s.best) && !e.SameBody(s.best)):
		s.best, s.path = e, ack.Behind
	}
}

func (s *islandSearch) finish() {
	r := s.read
	r.stopWaiting()
	if s.path == nil {
		r.searches = maxSearches
		s.n.advance(r)
		return
	}
	s.n.applyProof(s.best)
	s.n.fetchBody(r, s.best, s.path, false)
}
