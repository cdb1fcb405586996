package mobility

import (
	"math"
	"math/rand/v2"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// strolling is a member's top speed about its reference point, as a share of the party's.
const strolling = 1.0 / 3

// Near returns the track of a member of a party that roams as r says: it strolls
// from waypoint to waypoint within spread metres of reference, which it owns.
// It may stray that far off the edge of a plane.
func Near(reference Track, spread float64, r Roaming, rng *rand.Rand) Track {
	square := Space{Width: spread * math.Sqrt2, Height: spread * math.Sqrt2}
	stroll := Roaming{Space: square, MinSpeed: r.MinSpeed * strolling, MaxSpeed: r.MaxSpeed * strolling, MaxPause: r.MaxPause}
	return member{reference, RandomWaypoint(stroll, rng), square.Centre(), r.Space}
}

type member struct {
	reference, stroll Track
	middle            geo.Vec
	space             Space
}

func (m member) MaxSpeed() float64 { return m.reference.MaxSpeed() + m.stroll.MaxSpeed() }

func (m member) At(t clock.Time) (pos, velocity geo.Vec) {
	pos, velocity = m.reference.At(t)
	offset, drift := m.stroll.At(t)
	return m.space.Wrap(pos.Add(offset.Sub(m.middle))), velocity.Add(drift)
}
