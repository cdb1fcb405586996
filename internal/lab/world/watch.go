package world

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// followPoll is how soon a follower tries again, without news or after a failure.
const followPoll = time.Second

// Follow has a node wait for changes of key as the daemon does, until stop is called or the
// daemon ends. It passes on each read that this takes.
func (h *Host) Follow(key string, each func(Outcome)) (stop func()) {
	var watching engine.ReadID
	var read func()
	stopped, run := false, h.run
	read = func() {
		if stopped {
			return
		}
		h.Read(key, fresh.Directives{NoCache: true}, func(o Outcome) {
			if stopped || h.run != run {
				return
			}
			each(o)
			if o.Err != nil {
				h.later(followPoll, read)
				return
			}
			h.lastRead++
			watching, h.watches[h.lastRead] = h.lastRead, read
			h.Handle(engine.Watch{ID: watching, Known: o.Meta, Poll: followPoll})
		})
	}
	read()
	return func() {
		stopped = true
		delete(h.watches, watching)
		h.Handle(engine.Cancel{ID: watching})
	}
}

func (h *Host) endWatch(e engine.Watched) {
	if then := h.watches[e.ID]; then != nil {
		delete(h.watches, e.ID)
		h.later(0, then)
	}
}
