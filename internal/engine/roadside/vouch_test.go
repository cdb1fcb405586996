package roadside_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
)

func vouching(t *testing.T, test func(*road), tweaks ...func(*world.Config)) {
	for _, scheme := range []string{"cci", "ecci"} {
		t.Run(scheme, func(t *testing.T) { test(newRoad(t, scheme, tweaks...)) })
	}
}

// In each case the GFA never hears of a change. By the paper's rule it would go on vouching.
func TestAGFAThatMissedAChangeAsksTheServer(t *testing.T) {
	down := func(box func(*road) *world.Host) func(*road) func() {
		return func(r *road) func() {
			box(r).Kill()
			return box(r).Start
		}
	}
	cut := func(wire func(*road) *world.Wire) func(*road) func() {
		return func(r *road) func() {
			wire(r).Cut = true
			return func() { wire(r).Cut = false }
		}
	}
	for name, deafen := range map[string]func(*road) (mend func()){
		"its restart":              down(func(r *road) *world.Host { return r.GFAs[0] }),
		"the home agent's restart": down(func(r *road) *world.Host { return r.Home }),
		"the server's restart":     down(func(r *road) *world.Host { return r.Server }),
		"cut from the home agent":  cut(func(r *road) *world.Wire { return r.Between(r.GFAs[0], r.Home) }),
		"cut above the home agent": cut(func(r *road) *world.Wire { return r.Between(r.Home, r.Server) }),
	} {
		t.Run(name, func(t *testing.T) {
			vouching(t, func(r *road) {
				r.DB.Shared = true // so that it changes while the server is down
				v := r.vehicle(0)
				r.follow(v, "k")
				mend := deafen(r)
				body := r.put("k", 100)
				r.Run(time.Second)
				mend()
				r.Run(15 * time.Second)
				if r.read(v, "k", body) {
					r.t.Error("the GFA vouched for what it had not followed")
				}
				r.follow(v, "other")
			})
		})
	}
}

func TestAGFADropsWhatItFollowedThroughAVehicleThatLeft(t *testing.T) {
	vouching(t, func(r *road) {
		leaver, stayer := r.vehicle(1), r.vehicle(0)
		old := r.put("k", 100)
		r.read(stayer, "k", old)
		// The same body again: the server forgets the stayer, whose copy is still good.
		if _, err := r.DB.Put("k", old); err != nil {
			r.t.Fatal(err)
		}
		r.Run(time.Second)
		r.read(leaver, "k", old)
		if !r.read(stayer, "k", old) {
			r.t.Fatal("the GFA did not vouch through another vehicle")
		}
		r.Run(r.drive(leaver, 2))
		body := r.put("k", 100) // reported only to the leaver's new GFA
		r.Run(2 * time.Second)
		r.read(stayer, "k", body)
	})
}

func TestANewGFADoesNotVouchForAVehiclesOldCopy(t *testing.T) {
	vouching(t, func(r *road) {
		v := r.vehicle(1)
		r.follow(v, "k")
		body := r.put("k", 100) // reported only to the GFA that it is leaving
		r.Run(r.drive(v, 2))
		if r.read(v, "k", body) || !r.read(v, "k", body) {
			r.t.Error("want the server asked once")
		}
	})
}

func TestAnEvictedRegistryEntryEndsTheFollowing(t *testing.T) {
	vouching(t, func(r *road) {
		v := r.vehicle(0)
		for _, key := range []string{"k", "second", "third"} {
			r.follow(v, key)
		}
		body := r.put("k", 100)
		r.Run(time.Second)
		r.read(v, "k", body)
	}, func(cfg *world.Config) { cfg.Registry = 2 })
}

func TestAChangeThatTheServerCannotNameEndsAllFollowing(t *testing.T) {
	vouching(t, func(r *road) {
		v := r.vehicle(0)
		body := r.follow(v, "k")
		r.Server.Handle(engine.Changed{})
		r.Run(time.Second)
		if r.read(v, "k", body) {
			r.t.Error("the GFA vouched across the gap")
		}
	})
}

func TestAReportThatOvertakesAnAnswerVoidsIt(t *testing.T) {
	vouching(t, func(r *road) {
		v := r.vehicle(0)
		r.put("k", 100)
		r.Run(time.Second)
		r.Between(r.GFAs[0], r.Server).Delay = 200 * time.Millisecond
		v.Read("k", fresh.Directives{}, func(world.Outcome) {})
		r.Run(230 * time.Millisecond) // the answer has left the server
		body := r.put("k", 100)
		r.Run(2 * time.Second)
		r.read(v, "k", body)
	})
}

// staleWindow changes an item, and returns how long afterwards a read could begin and still get the old version.
func (r *road) staleWindow(v *world.Host, old []byte, gap time.Duration) (window time.Duration) {
	r.put("k", 100)
	changed := r.DB.History("k")[1].From
	for r.Since(changed) < 2*schemes.GFALag {
		v.Read("k", fresh.Directives{}, func(o world.Outcome) {
			if bytes.Equal(o.Body, old) {
				window = max(window, o.Began.Sub(changed))
				if o.Age < o.Ended.Sub(changed) {
					r.t.Errorf("an age of %v, for a version replaced %v ago", o.Age, o.Ended.Sub(changed))
				}
			}
		})
		r.Run(gap)
	}
	r.t.Logf("stale for %v", window)
	return window
}

func TestTheStaleWindow(t *testing.T) {
	vouching(t, func(r *road) {
		v := r.vehicle(0)
		// A report waits 20 ms for others, and then travels 35 hops of 1 ms.
		if w := r.staleWindow(v, r.follow(v, "k"), 5*time.Millisecond); w == 0 || w > 55*time.Millisecond {
			r.t.Errorf("on sound wires, reads were stale for %v", w)
		}
	})
	vouching(t, func(r *road) {
		v := r.vehicle(0)
		old := r.follow(v, "k")
		r.Between(r.Home, r.Server).Cut = true
		if w := r.staleWindow(v, old, 50*time.Millisecond); w < time.Second || w > schemes.GFALag {
			r.t.Errorf("on a cut wire, reads were stale for %v", w)
		}
	})
}

func TestDirectivesBindAGFA(t *testing.T) {
	vouching(t, func(r *road) {
		v := r.vehicle(0)
		r.follow(v, "k")
		r.follow(v, "j")
		r.Between(r.Home, r.Server).Cut = true
		r.read(v, "k", r.put("k", 100), "no-cache")
		body := r.put("j", 100)
		r.Run(1100 * time.Millisecond)
		r.read(v, "j", body, "max-age=1")
	})
}
