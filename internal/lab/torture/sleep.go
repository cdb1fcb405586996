package torture

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/doze"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

var sleepFaults = []fault{
	{"slow rejoin", (*saboteur).slowRejoin},
	{"doze refused", (*saboteur).dozeRefused},
}

// sleep is the dozing of a run.
type sleep struct {
	nap       time.Duration // the longest that any node sleeps; zero if none does
	sleepDice dice
	offSince  map[*world.Host]clock.Time
}

func (r *run) chooseSleep() {
	rng := r.dice("sleep")
	if rng.chance(0.2) || r.cfg.Doze {
		r.sleep = sleep{pick[time.Duration](rng, 5, 5, 10, 20) * time.Second, rng, map[*world.Host]clock.Time{}}
		r.calm = r.calm.Add(wire.MaxRound) // a node listens for a round before its first sleep
	}
}

// perhapsDozing leaves a few nodes always on, and has a few sleep less than the rest.
func (r *run) perhapsDozing(spec world.Spec) world.Spec {
	if rng := r.sleepDice; r.nap > 0 && !spec.AP {
		spec.Doze, spec.Rejoin = pick(rng, 0, 5*time.Second, r.nap, r.nap, r.nap, r.nap), pick(rng, 0, 50*time.Millisecond, 300*time.Millisecond)
		r.log("%s dozes for %v, and rejoins in %v", spec.Name, spec.Doze, spec.Rejoin)
	}
	return spec
}

func (r *run) dozers() []*world.Host {
	return slices.DeleteFunc(slices.Clone(r.nodes), func(h *world.Host) bool { return h.Doze == 0 })
}

// switched checks the length of each sleep.
func (r *run) switched(h *world.Host, on bool) {
	r.log("%s switches its radio on: %t", h.Name, on)
	if !on {
		r.offSince[h] = r.Now()
		r.tally.Sleeps++
	} else if slept := r.Since(max(r.offSince[h], h.Resumes())); slept > h.Doze {
		r.fail(WrongSleep, "%s has slept for %v, with a limit of %v", h.Name, slept, h.Doze)
	}
}

// awaitSchedules gives a node that has missed a change of schedule the time to find that out.
func (r *run) awaitSchedules() {
	cutOff := func(h *world.Host) bool { return r.parent(h) == nil && h.Engine.Status().Device.Problem() == "" }
	if r.nap > 0 && slices.ContainsFunc(r.nodes, cutOff) {
		r.awaitEverySecond(doze.LongestUnmet, func() bool { return !slices.ContainsFunc(r.nodes, cutOff) })
		r.await(3*r.nap, func() bool { return false })
	}
}

// checkSleep has each dozing node of a quiet mesh sleep, after at most one round of listening.
func (r *run) checkSleep() {
	began := r.Now()
	for _, h := range r.dozers() {
		if !r.awaitEverySecond(4*wire.MaxRound, func() bool { return r.offSince[h] > began }) {
			r.fail(WrongSleep, "%s has stayed awake for %v with nothing to do", h.Name, r.Since(began).Round(time.Second))
		}
	}
}

func (s *saboteur) slowRejoin(time.Duration) (string, func()) {
	h := pick(s.rng, s.nodes...)
	h.Rejoin = pick(s.rng, 800*time.Millisecond, 2*time.Second, 7*time.Second)
	return fmt.Sprintf("%s takes %v", h.Name, h.Rejoin), func() { h.Rejoin = 0 }
}

// dozeRefused is what a daemon does when its adapter is swapped for one that cannot doze.
func (s *saboteur) dozeRefused(time.Duration) (string, func()) {
	h := pick(s.rng, s.nodes...)
	if !h.Suspended() { // or the two events could change places
		h.Handle(engine.Doze{})
	}
	return h.Name, func() { h.Handle(engine.Doze{Limit: h.Doze}) }
}
