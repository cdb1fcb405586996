package mobility

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Forever is the MaxPause that keeps a node where it starts.
const Forever time.Duration = math.MaxInt64

const (
	// keptLegs bounds a track's memory. Earlier times are replayed from the seed.
	keptLegs = 64
	// shortestTrip keeps time moving in a space of no size.
	shortestTrip = time.Millisecond
)

// Roaming holds the parameters of the random waypoint model.
type Roaming struct {
	Space              Space
	MinSpeed, MaxSpeed float64       // each trip's speed is uniform in (MinSpeed, MaxSpeed] m/s
	MaxPause           time.Duration // each pause is uniform in [0, MaxPause], or Forever
}

// RandomWaypoint returns a track that starts at a random place at time zero,
// pauses, goes the shortest way to another random place, and repeats. It draws
// only a seed from rng.
func RandomWaypoint(r Roaming, rng *rand.Rand) Track {
	w := &roamer{Roaming: r, seed: [2]uint64{rng.Uint64(), rng.Uint64()}}
	w.rewind()
	if r.MaxPause == Forever || r.MaxSpeed <= 0 {
		return Static(w.legs[0].from)
	}
	return w
}

type roamer struct {
	Roaming
	seed    [2]uint64
	rng     *rand.Rand
	legs    []leg // the latest few, the last of them a pause
	current leg
}

func (w *roamer) MaxSpeed() float64 { return max(w.MinSpeed, w.Roaming.MaxSpeed) }

func (w *roamer) At(t clock.Time) (pos, velocity geo.Vec) {
	if !w.current.covers(t) {
		w.seek(t)
	}
	return w.Space.Wrap(w.current.at(t)), w.current.velocity
}

func (w *roamer) seek(t clock.Time) {
	t = min(t, clock.Never-1)
	if t < w.legs[0].start {
		w.rewind()
	}
	for t >= w.legs[len(w.legs)-1].end {
		w.extend()
	}
	w.current = w.legs[sort.Search(len(w.legs), func(i int) bool { return w.legs[i].end > t })]
}

func (w *roamer) rewind() {
	w.rng = rand.New(rand.NewPCG(w.seed[0], w.seed[1]))
	w.legs = append(w.legs[:0], leg{start: math.MinInt64, from: w.Space.Random(w.rng), end: w.pauseFrom(0)})
}

// extend adds one trip, and the pause after it.
func (w *roamer) extend() {
	if len(w.legs) >= keptLegs {
		w.legs = slices.Delete(w.legs, 0, keptLegs/2)
	}
	rest := w.legs[len(w.legs)-1]
	goal := w.Space.Random(w.rng)
	way := w.Space.Between(rest.from, goal)
	speed := w.Roaming.MaxSpeed - w.rng.Float64()*(w.Roaming.MaxSpeed-w.MinSpeed)
	takes := max(shortestTrip, seconds(way.Len()/speed))
	arrival := rest.end.Add(takes)
	w.legs = append(w.legs,
		leg{start: rest.end, end: arrival, from: rest.from, velocity: way.Scale(1 / takes.Seconds())},
		leg{start: arrival, end: w.pauseFrom(arrival), from: goal})
}

func (w *roamer) pauseFrom(t clock.Time) clock.Time {
	return t.Add(seconds(w.rng.Float64() * max(0, w.MaxPause.Seconds())))
}

// seconds rounds up, so that no trip is faster than asked, and stops at Forever.
func seconds(s float64) time.Duration {
	if ns := math.Ceil(s * 1e9); ns < float64(Forever) {
		return time.Duration(ns)
	}
	return Forever
}
