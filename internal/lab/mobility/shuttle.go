package mobility

import (
	"math"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Shuttle returns a track that goes from one place to another and back without stopping, for ever.
// At time zero it has done a share of the round trip.
func Shuttle(from, to geo.Vec, speed, share float64) Track {
	if from == to {
		return Static(from)
	}
	return shuttle{from, to.Sub(from), speed, share}
}

type shuttle struct {
	from, way    geo.Vec
	speed, share float64
}

func (s shuttle) MaxSpeed() float64 { return s.speed }

func (s shuttle) At(t clock.Time) (pos, velocity geo.Vec) {
	pace := s.speed / s.way.Len()
	// From -1 to 1, and negative on the way back.
	along := math.Remainder(2*s.share+pace*t.Seconds(), 2)
	return s.from.Add(s.way.Scale(math.Abs(along))), s.way.Scale(math.Copysign(pace, along))
}
