package engine

import "github.com/meshcache/meshcache/internal/wire"

// seen remembers the latest searches, so that a flood passes each node once.
type seen struct {
	now, before map[wire.Nonce]bool
}

// first reports whether n is new.
func (s *seen) first(n wire.Nonce) bool {
	if s.now[n] || s.before[n] {
		return false
	}
	if s.now == nil || len(s.now) >= maxSeen/2 {
		s.before, s.now = s.now, map[wire.Nonce]bool{}
	}
	s.now[n] = true
	return true
}
