// Package mobility says where each node of an experiment is, and what its GPS
// receiver makes of that.
//
// Nothing here reads a clock or shares a random generator, so a seed gives the
// same movement whatever is asked, and in whatever order. Tracks remember their
// place and are not safe for concurrent use.
package mobility

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Track is one node's movement, in metres on a plane.
type Track interface {
	// At returns the position and velocity at any time. It is fastest when
	// successive times are close.
	At(t clock.Time) (pos, velocity geo.Vec)
	// MaxSpeed bounds the speed at all times, in metres a second. It is
	// infinite for a track that jumps.
	MaxSpeed() float64
}

// Static returns a track that stays at pos.
func Static(pos geo.Vec) Track { return static(pos) }

type static geo.Vec

func (s static) At(clock.Time) (pos, velocity geo.Vec) { return geo.Vec(s), geo.Vec{} }
func (static) MaxSpeed() float64                       { return 0 }

// Delayed returns a track that does what t does, but later.
func Delayed(t Track, by time.Duration) Track { return delayed{t, by} }

type delayed struct {
	Track
	by time.Duration
}

func (d delayed) At(t clock.Time) (pos, velocity geo.Vec) { return d.Track.At(t.Add(-d.by)) }

// Waypoint is a place, and the time to be there.
type Waypoint struct {
	At  clock.Time
	Pos geo.Vec
}

// Path returns a track that joins the points by straight lines in time order,
// and rests before the first and after the last. Two places at one time make a
// jump. With no points it rests at the origin.
func Path(points []Waypoint) Track {
	if len(points) == 0 {
		return Static(geo.Vec{})
	}
	p := &path{points: slices.Clone(points)}
	slices.SortStableFunc(p.points, func(a, b Waypoint) int { return cmp.Compare(a.At, b.At) })
	for i, to := range p.points[1:] {
		if from := p.points[i]; from.Pos != to.Pos {
			p.maxSpeed = max(p.maxSpeed, to.Pos.Sub(from.Pos).Len()/to.At.Sub(from.At).Seconds())
		}
	}
	return p
}

type path struct {
	points   []Waypoint
	maxSpeed float64
	current  leg
}

func (p *path) MaxSpeed() float64 { return p.maxSpeed }

func (p *path) At(t clock.Time) (pos, velocity geo.Vec) {
	if !p.current.covers(t) {
		next := sort.Search(len(p.points), func(i int) bool { return p.points[i].At > t })
		switch next {
		case 0:
			p.current = leg{start: math.MinInt64, end: p.points[0].At, from: p.points[0].Pos}
		case len(p.points):
			p.current = leg{start: p.points[next-1].At, end: clock.Never, from: p.points[next-1].Pos}
		default:
			p.current = between(p.points[next-1], p.points[next])
		}
	}
	return p.current.at(t), p.current.velocity
}

// A leg is a stretch of constant velocity, from start until just before end.
type leg struct {
	start, end     clock.Time
	from, velocity geo.Vec
}

func between(a, b Waypoint) leg {
	return leg{a.At, b.At, a.Pos, b.Pos.Sub(a.Pos).Scale(1 / b.At.Sub(a.At).Seconds())}
}

func (l *leg) covers(t clock.Time) bool { return l.start <= t && t < l.end }

func (l *leg) at(t clock.Time) geo.Vec {
	return l.from.Add(l.velocity.Scale(float64(t-l.start) * 1e-9))
}
