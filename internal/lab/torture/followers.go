package torture

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// newsLife is how long news may take. A lie can cost a watch, which then waits for its renewal.
const newsLife = 150 * time.Second

// follower is a node that waits for the changes of a key, from some time in the run to its end.
type follower struct {
	host   *world.Host
	engine engine.Engine // its daemon's, with which the waiting ends
	key    string
	latest world.Outcome
	stop   func()
}

// scheduleFollowers has a few nodes wait for changes, in one run in four.
func (r *run) scheduleFollowers() {
	rng := r.dice("followers")
	for range pick(rng, 0, 0, 0, 1+rng.IntN(4)) {
		f := &follower{host: pick(rng, r.nodes...), key: pick(rng, r.workload.keys...)}
		r.At(clock.Time(rng.between(0, time.Duration(r.calm))), func() {
			if f.host.Engine == nil || r.workload.largest > wire.MaxChunk {
				return
			}
			r.log("%s follows %s", f.host.Name, short(f.key))
			f.engine, r.followers = f.host.Engine, append(r.followers, f)
			f.stop = f.host.Follow(f.key, func(o world.Outcome) { f.latest = o })
		})
	}
}

// checkFollowers changes each key that is followed on the healed mesh, and has the news arrive.
func (r *run) checkFollowers() {
	for _, f := range r.followers {
		if f.host.Engine != f.engine || r.failure != nil {
			continue
		}
		// On a radio with no delay, the write would otherwise be at the instant of the last read.
		r.Run(time.Millisecond)
		r.workload.put(f.key, r.workload.noise(20))
		r.finishOperations()
		arrived := func() bool { return f.latest.Meta.Hash == r.DB.Current(f.key).Hash }
		if !r.await(newsLife, arrived) {
			r.fail(NotHealed, "%s has not heard in %v that %s changed", f.host.Name, newsLife, short(f.key))
		}
		f.stop()
		r.Run(time.Millisecond)
	}
}
