package mobility

import (
	"math"
	"math/rand/v2"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// Space is the ground that nodes move on: a rectangle in metres with its
// south-west corner at the origin. The zero Space is an open plane.
type Space struct {
	Width, Height float64
	Torus         bool // opposite edges are joined, for movement and for radio
}

// Between returns the shortest displacement from a to b.
func (s Space) Between(a, b geo.Vec) geo.Vec {
	d := b.Sub(a)
	if s.Torus {
		return geo.Vec{East: shortest(d.East, s.Width), North: shortest(d.North, s.Height)}
	}
	return d
}

// Wrap returns the place on a torus that p stands for. On a plane that is p.
func (s Space) Wrap(p geo.Vec) geo.Vec {
	if s.Torus {
		return geo.Vec{East: wrap(p.East, s.Width), North: wrap(p.North, s.Height)}
	}
	return p
}

// Centre returns the middle of the rectangle.
func (s Space) Centre() geo.Vec { return geo.Vec{East: s.Width / 2, North: s.Height / 2} }

// Random returns a place drawn uniformly from the rectangle.
func (s Space) Random(rng *rand.Rand) geo.Vec {
	return geo.Vec{East: s.Width * rng.Float64(), North: s.Height * rng.Float64()}
}

func shortest(d, size float64) float64 {
	if size <= 0 {
		return d
	}
	return d - size*math.RoundToEven(d/size)
}

func wrap(x, size float64) float64 {
	if size <= 0 {
		return x
	}
	return x - size*math.Floor(x/size)
}
