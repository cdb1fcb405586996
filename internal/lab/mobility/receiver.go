package mobility

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	// Multipath and the satellites' geometry change over minutes.
	positionMemory = 100 * time.Second
	// Velocity comes from Doppler shift, so its error is separate and brief.
	velocityMemory = 2 * time.Second
	// velocityNoise is the RMS velocity error in m/s for each metre of position error.
	velocityNoise = 0.02
	// Receivers leave the course empty below about this speed, in m/s.
	slowestCourse = 0.05
)

// Receiver is a GPS receiver carried along a track.
type Receiver struct {
	track  Track
	origin geo.Point
	rms    float64
	rng    *rand.Rand

	last               clock.Time
	position, velocity geo.Vec // errors, each with an RMS length of 1
}

// NewReceiver returns a receiver whose track has its (0, 0) at origin.
// errorMetres is the RMS horizontal error; at 0 every fix is exact. It draws only
// a seed from rng, which may be nil if there is no error.
func NewReceiver(track Track, origin geo.Point, errorMetres float64, rng *rand.Rand) *Receiver {
	r := &Receiver{track: track, origin: origin, rms: max(0, errorMetres)}
	if rng != nil {
		r.rng = rand.New(rand.NewPCG(rng.Uint64(), rng.Uint64()))
		r.position, r.velocity = r.noise(), r.noise()
	}
	return r
}

// SetTrack moves the receiver to another track. Its error carries on.
func (r *Receiver) SetTrack(track Track) { r.track = track }

// Fix returns what the receiver reports at t. The error moves on only when t is
// later than in every call before.
func (r *Receiver) Fix(t clock.Time) geo.Fix {
	pos, velocity := r.track.At(t)
	if r.rms > 0 {
		if t > r.last {
			r.position = r.wander(r.position, t.Sub(r.last), positionMemory)
			r.velocity = r.wander(r.velocity, t.Sub(r.last), velocityMemory)
			r.last = t
		}
		pos = pos.Add(r.position.Scale(r.rms))
		velocity = velocity.Add(r.velocity.Scale(r.rms * velocityNoise))
	}
	// A receiver knows how large its error tends to be, never what it is.
	fix := geo.Fix{Point: r.origin.Move(pos), Speed: velocity.Len(), HasSpeed: true, Error: r.rms}
	if fix.Speed >= slowestCourse {
		fix.Course, fix.HasCourse = wrap(math.Atan2(velocity.East, velocity.North)*180/math.Pi, 360), true
	}
	return fix
}

// wander advances a first-order Gauss-Markov process. It is exact for any step.
func (r *Receiver) wander(e geo.Vec, step, memory time.Duration) geo.Vec {
	kept := math.Exp(-float64(step) / float64(memory))
	return e.Scale(kept).Add(r.noise().Scale(math.Sqrt(1 - kept*kept)))
}

func (r *Receiver) noise() geo.Vec {
	return geo.Vec{East: r.rng.NormFloat64(), North: r.rng.NormFloat64()}.Scale(1 / math.Sqrt2)
}
