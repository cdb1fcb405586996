package roadside

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// collectTime ends the wait for an AP that may have gone. If it is only slow, the next request finds it still at work.
const collectTime = 15 * time.Second

// Collect implements engine.Downlink. The vehicle's AP fetches the part; one that is pushed, without being told.
func (s *Server) Collect(p wire.Part, from wire.Trail, pushed bool, done func([]byte)) (cancel func()) {
	timer := s.Clock().Timer(func() { s.collected(p, nil) })
	timer.After(collectTime)
	cancel = func() {
		timer.Stop()
		delete(s.collecting, p.Hash)
	}
	s.collecting[p.Hash] = func(data []byte) {
		cancel()
		done(data)
	}
	if !pushed {
		s.Answer(&wire.Collect{Trail: from.Back(), Part: p})
	}
	return cancel
}

func (s *Server) collected(p wire.Part, data []byte) {
	if done := s.collecting[p.Hash]; done != nil {
		done(data)
	}
}
