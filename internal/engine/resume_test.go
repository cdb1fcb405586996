package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestAPausedBodyResumesUnderAnotherKey(t *testing.T) {
	everyScheme(t, func(r *rig) {
		n := r.chain(1)[0]
		body := r.put("draft", 300_000)
		n.Read("draft", strong, func(world.Outcome) {})
		r.Await(time.Minute, func() bool { return r.sent[wire.KindReply] > 100 })
		n.SetLink(false)

		r.put("draft", 10)
		if _, err := r.DB.Put("final", body); err != nil {
			r.t.Fatal(err)
		}
		r.Run(2 * time.Minute) // the database lets go of the draft's old body
		n.SetLink(true)
		r.settle(n)
		r.check(n.Get("final", strong), body, fresh.AP)
	})
}

func TestABodyThatNeverComesIsNotAskedForAtFullSpeed(t *testing.T) {
	everyScheme(t, func(r *rig) {
		n := r.chain(1)[0]
		r.put("k", 10_000)
		lookups := 0
		r.OnEffect = func(h *world.Host, effect engine.Effect) {
			switch e := effect.(type) {
			case engine.Load:
				r.After(0, func() { h.Handle(engine.Loaded{ID: e.ID, Err: item.ErrDamaged}) })
			case engine.Lookup:
				if e.Key == "k" {
					lookups++
				}
			}
		}
		r.refused(n.Get("k", strong), fresh.Timeout)
		if lookups > 20 {
			r.t.Errorf("the AP was asked %d times", lookups)
		}
	})
}
