// Package torture runs the real engine under faults that a seed chooses, and checks every
// answer against the truth that only a simulator knows. It touches nothing outside itself.
//
// A run has three parts: a storm of reads, writes and faults; a calm in which
// all faults are healed; and a last round of reads, which must all succeed.
package torture

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// maxEvents is far more than any run needs, so only a livelock reaches it.
const maxEvents = 20_000_000

// Config names one run. The same Config gives the same run.
type Config struct {
	Seed     uint64
	Scheme   string    // empty lets the seed choose, and change it during the run
	Roadside bool      // behind a server, a home agent and GFAs; otherwise only some seeds are
	Liar     bool      // with a member that lies throughout the storm; otherwise only some seeds have one
	Fleet    bool      // with a fleet, and often revocations; otherwise only some seeds have one
	Doze     bool      // with nodes that doze; otherwise only some seeds have them
	Trace    io.Writer // if set, takes a line for each frame, fault, read and write
}

// run is one seed's world, and all that watches it.
type run struct {
	*world.World
	cfg     Config
	tally   Tally
	failure *Failure
	events  int
	calm    clock.Time // when the storm ends

	mesh
	sleep
	policy    policy
	air       *air
	workload  *workload
	history   history
	order     order
	fillers   int
	workedAt  clock.Time // when a pin or a member's write last got further
	pinners   []*pinner
	team      *team // nil in a run with no fleet
	post      *post // nil in one where no member writes
	followers []*follower
	loops     map[*world.Host]clock.Time // since when each host has been on a loop
	settled   map[*world.Host]bool       // the nodes that have a database to follow
	shaky     map[*world.Host]clock.Time // until when a node's disk may lose what it seems to have
}

// Run plays one seed. It stops at the first check that fails, and returns that.
func Run(cfg Config) (tally Tally, failure *Failure) {
	r := &run{cfg: cfg, tally: Tally{Seeds: 1, Faults: map[string]int{}}, history: history{}}
	defer func() {
		if p := recover(); p != nil {
			r.fail(Panic, "%v\n%s", p, debug.Stack())
		}
		tally, failure = r.tally, r.failure
	}()
	r.build()
	r.storm()
	r.heal()
	r.checkLinearizable()
	r.countVouched()
	r.tally.Simulated = time.Duration(r.Now())
	return
}

func (r *run) build() {
	rng := r.dice("world")
	r.calm = clock.Time(rng.between(30*time.Second, 100*time.Second))
	shared := rng.chance(0.3)
	r.policy = choosePolicy(r.dice("policy"), r.cfg.Scheme, shared)
	road := r.dice("roadside")
	r.roadside = road.chance(0.2) || r.cfg.Roadside
	if r.roadside {
		r.policy.first.SingleHop = road.chance(0.5)
		if r.cfg.Scheme == "" {
			favourGFAs(road, &r.policy)
		}
	}
	fleet := r.dice("fleet")
	hasFleet := fleet.chance(0.5) || r.cfg.Fleet
	r.World = world.New(world.Config{
		Seed: r.cfg.Seed, Registry: pick(road, 0, 0, 2, 8), Medium: chooseMedium(rng), Settings: r.policy.start(r.policy.first.Scheme), Fleet: hasFleet,
	})
	r.DB.Shared, r.DB.Folder = shared, shared && rng.chance(0.5)
	r.order = order{r: r, served: map[*world.Host]map[string][]served{}}
	r.settled, r.shaky = map[*world.Host]bool{}, map[*world.Host]clock.Time{}
	r.OnEffect = r.observe
	r.air = newAir(r)
	radio := r.Medium.Config()
	r.log("seed %d: %.0f s of faults, a %s radio with a %s queue at up to %g Mbit/s (0 is ideal), shared database %t, folder %t",
		r.cfg.Seed, r.calm.Seconds(), radio.Model, radio.Discipline, radio.BitRate/1e6, shared, r.DB.Folder)
	r.log("settings %+v", r.Settings)
	r.chooseSleep()
	r.addFillers()
	r.populate(rng)
	r.fronts = r.aps
	if r.roadside {
		r.addBackhaul(road)
	}
	r.workload = newWorkload(r)
	r.addStranger()
	if hasFleet {
		r.team = newTeam(r, fleet)
	}
	if rng := r.dice("post"); hasFleet && !r.DB.Folder && rng.chance(0.8) {
		r.post = newPost(r, rng)
	}
}

func (r *run) storm() {
	r.watch()
	r.workload.start()
	r.schedulePins()
	r.scheduleFollowers()
	r.scheduleFaults()
	r.await(time.Duration(r.calm), func() bool { return false })
}

// await is World.Await, but it also stops at a failure.
func (r *run) await(limit time.Duration, done func() bool) bool {
	return r.Await(limit, func() bool {
		r.events++
		if r.events > maxEvents {
			r.fail(Endless, "%d events have not brought the run to its end", maxEvents)
		}
		return r.failure != nil || done()
	})
}

// awaitEverySecond is await for a condition that is too dear to test at each event.
func (r *run) awaitEverySecond(limit time.Duration, done func() bool) bool {
	for end := r.Now().Add(limit); r.failure == nil && !done(); r.await(time.Second, func() bool { return false }) {
		if r.Now() >= end {
			return false
		}
	}
	return true
}

func (r *run) observe(h *world.Host, effect engine.Effect) {
	if r.team != nil {
		r.team.observe(h, effect)
	}
	if r.post != nil {
		r.post.observe(h, effect)
	}
	switch e := effect.(type) {
	case engine.RouteChanged:
		if e.Connected {
			r.log("%s routes via %s, %d hops", h.Name, r.Name(e.Route.Via), e.Route.Hops)
		} else {
			r.log("%s has no route", h.Name)
		}
	case engine.Power:
		r.switched(h, e.On)
	case engine.PinChanged:
		r.notePin(h, e.Status)
	case engine.SchemeChanged:
		r.log("%s runs %s", h.Name, e.Scheme)
		r.checkScheme(h, e)
	case engine.Succeeded:
		r.log("%s follows %v", h.Name, e.Generation)
		r.tally.Successions++
	case engine.Conflict:
		r.log("%s says: %s", h.Name, e.Text)
	}
}

func (r *run) tracing() bool { return r.cfg.Trace != nil && r.failure == nil }

func (r *run) log(format string, args ...any) {
	if r.tracing() {
		fmt.Fprintf(r.cfg.Trace, "%11.6f  %s\n", r.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (r *run) fail(check Check, format string, args ...any) {
	if r.failure != nil {
		return
	}
	f := &Failure{Config: r.cfg, Check: check, Detail: fmt.Sprintf(format, args...)}
	if r.World != nil {
		f.At = r.Now()
		r.log("FAILED %s: %s", check, f.Detail)
	}
	r.failure = f
}

// dice are one of a seed's streams of choices.
type dice struct{ *rand.Rand }

func (r *run) dice(purpose string) dice { return dice{world.Rand(r.cfg.Seed, "torture "+purpose, 0)} }

func (d dice) chance(p float64) bool { return d.Float64() < p }

func (d dice) between(low, high time.Duration) time.Duration {
	return low + time.Duration(d.Int64N(int64(high-low)+1))
}

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }
