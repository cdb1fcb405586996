package engine

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// islandSearch asks the nodes in reach for the newest copy that a read will take.
type islandSearch struct {
	read    *read
	ended   bool
	awaited int // answers that have been reported, less those that have come; see searched
	counted bool

	best *cache.Entry
	path wire.Path // to its holder; nil while it is our own
}

func (r *read) searchIsland(own *cache.Entry) {
	s := &islandSearch{read: r, best: own}
	limit, _ := r.tolerance()
	req := &wire.Request{
		Key: r.Key, Search: wire.SS, Accept: wire.Newest, MaxAge: limit, MaxLag: min(limit, fresh.AnyKnownLag), Range: r.Range,
	}
	if own != nil {
		req.Copies = []wire.Copy{own.Copy(0)}
	}
	nonce := r.requests.expect(req, s.consider)
	r.waitFor(forIsland, func() {
		s.ended = true
		r.requests.forget(nonce)
	})
	r.searches.begin(req, s.searched)
}

// searched takes word that all have answered. An answer that a link has had to repeat may still be on its way.
func (s *islandSearch) searched(answers int) {
	s.awaited, s.counted = s.awaited+answers, true
	switch {
	case s.ended:
	case s.awaited <= 0:
		s.finish()
	default:
		s.read.clock.After(unicastWait, s.finish)
	}
}

func (s *islandSearch) consider(ack *wire.Ack, e *cache.Entry) {
	r := s.read
	if e == nil {
		return
	}
	firstHand := e.Nonce == ack.Nonce
	switch {
	case r.copies.goesBack(e, r.copies.Get(r.Key)):
	case firstHand && r.fresh(e):
		// The flood has reached an AP after all.
		s.best, s.path, r.validated = e, ack.Behind, true
		s.finish()
		return
	case r.tolerates(e) && (s.best == nil || r.copies.isLater(e, s.best) && !e.SameBody(s.best)):
		s.best, s.path = e, ack.Behind
	}
	if !firstHand {
		s.awaited--
	}
	if s.counted && s.awaited <= 0 {
		s.finish()
	}
}

func (s *islandSearch) finish() {
	r := s.read
	if s.ended {
		return
	}
	r.stopWaiting()
	if s.path == nil {
		r.searched = maxSearches
		r.advance()
		return
	}
	r.copies.applyProof(s.best)
	r.fetch(s.best, s.path, false)
}
