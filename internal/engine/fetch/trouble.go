package fetch

import (
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

const (
	// Patience is how long a reader is kept waiting without any progress.
	Patience = 8 * time.Second
	// retryPause is the wait before an answered stream asks again for parts that do not come.
	retryPause = 250 * time.Millisecond
	// maxFruitless is how many parts in a row may fail their hash before the stream does.
	maxFruitless = 3
)

// trouble is what a stream must deal with before its next step. Of two, the later in this list counts.
type trouble uint8

const (
	none    trouble = iota
	stalled         // parts do not come
	spoiled         // one has failed its hash
	unkept          // the cache has not kept one that it must
)

type troubles struct {
	trouble    trouble
	progressAt clock.Time
	spoilt     int // parts that have failed their hash,
	fruitless  int // and of those, since a good one came
}

func (s *Stream) suffer(t trouble) {
	if t > s.trouble {
		s.trouble = t
		s.wake()
	}
}

func (s *Stream) unanswered() bool { return s.reader != nil && s.state <= opening }

// recover deals with any trouble, and reports whether the stream can take its step.
func (s *Stream) recover() bool {
	if s.trouble == none {
		return true
	}
	s.claim(nil)
	switch s.trouble {
	case stalled:
		return s.askAgain()
	case spoiled:
		return s.avoidSource()
	default:
		s.fail(fresh.Storage, "this node has no room for the whole of it, in its cache or on its disk")
		return false
	}
}

// avoidSource turns away from whoever supplied a wrong part.
func (s *Stream) avoidSource() bool {
	s.trouble = none
	s.spoilt++
	s.fruitless++
	if s.fruitless >= maxFruitless {
		s.fail(fresh.Corrupt, "every chunk that arrived failed the AP's hash: a relay is altering it")
		return false
	}
	if s.f.host.Connected() {
		s.Path, s.Island = s.f.host.WayRound(s.Path, s.spoilt), false
	}
	return true
}

// askAgain has a stalled stream try the route. One that has yet to answer leaves it to its
// reader instead, who can ask where the body is now, or whether it has been replaced.
func (s *Stream) askAgain() bool {
	if s.state == flowing || s.state == pulled && len(s.survey().ready) > 0 {
		return true // nobody is waiting yet
	}
	s.trouble = none
	connected := s.f.host.Connected()
	switch {
	case s.reader == nil:
		s.fail(fresh.Timeout, "it did not come")
	case s.unanswered():
		s.Close()
		s.reader.Stalled(s.progressAt)
	case s.f.clock.Since(s.progressAt) < s.f.host.Patience():
		if connected {
			s.Path, s.Island = nil, false
		}
		s.timer.After(retryPause)
	case connected:
		s.fail(fresh.Timeout, fmt.Sprintf("the rest of this version did not come within %v", s.f.host.Patience()))
	default:
		s.fail(fresh.NoRoute, "no AP is in reach")
	}
	return false
}

func (s *Stream) fail(cause fresh.Cause, detail string) {
	if s.state == flowing {
		s.trouble = stalled // until the reader asks, and it is tried once more
		return
	}
	failure := &fresh.Failure{Cause: cause, Detail: detail}
	s.finish(failure)
	if s.reader != nil {
		s.reader.Fail(failure)
	}
}
