package engine

import "github.com/meshcache/meshcache/internal/wire"

// duplicateFilter remembers the latest searches, so that a flood passes each node once.
type duplicateFilter struct {
	now, before map[wire.Nonce]bool
}

// isNew reports whether n is new.
func (s *duplicateFilter) isNew(n wire.Nonce) bool {
	if s.now[n] || s.before[n] {
		return false
	}
	if s.now == nil || len(s.now) >= maxSeen/2 {
		s.before, s.now = s.now, map[wire.Nonce]bool{}
	}
	s.now[n] = true
	return true
}
