package mobility

import (
	"math"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Ring is a circular road.
type Ring struct {
	Centre geo.Vec
	Length float64 // metres, once round
}

// Place returns the point that lies so many metres anticlockwise along the road
// from its easternmost point.
func (r Ring) Place(along float64) geo.Vec {
	pos, _ := r.Drive(along, 0).At(0)
	return pos
}

// Drive returns the track of a vehicle that is at Place(start) at time zero and
// keeps its speed: anticlockwise if positive, clockwise if negative.
func (r Ring) Drive(start, speed float64) Track {
	if r.Length <= 0 {
		return Static(r.Centre)
	}
	return &vehicle{r.Centre, r.Length / (2 * math.Pi), start, speed}
}

type vehicle struct {
	centre               geo.Vec
	radius, start, speed float64
}

func (v *vehicle) MaxSpeed() float64 { return math.Abs(v.speed) }

func (v *vehicle) At(t clock.Time) (pos, velocity geo.Vec) {
	sin, cos := math.Sincos((v.start + v.speed*t.Seconds()) / v.radius)
	return v.centre.Add(geo.Vec{East: cos, North: sin}.Scale(v.radius)), geo.Vec{East: -sin, North: cos}.Scale(v.speed)
}
