// Package gpsce is GPS-based connectivity estimation (Lim, Lee, Cao and Das, 2007): a node
// predicts how long its route to an AP will last, stays quiet until then, and replaces the
// route before it breaks. It touches nothing outside itself.
package gpsce

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// horizon is where a prediction becomes "never".
const horizon = 24 * time.Hour

// Predict returns how long a and b will stay within radioRange metres of each
// other: equation 4 of the paper, on a range shortened by the position error.
//
// It returns wire.Forever if neither moves relative to the other, and zero if
// the link could break at any moment. It returns false if they are out of range
// already: that they hear each other then shows the range to be wrong.
func Predict(a, b geo.Motion, radioRange float64) (time.Duration, bool) {
	d, v := a.To(b.Point), b.Velocity.Sub(a.Velocity)
	c := v.Dot(v)
	if c == 0 {
		return wire.Forever, true
	}
	margin := math.Hypot(a.Error, b.Error)
	if d.Len() > radioRange+margin {
		return 0, false
	}
	r := max(radioRange-margin, 0)
	e, h := 2*v.Dot(d), d.Dot(d)-r*r
	discriminant := e*e - 4*c*h
	if discriminant < 0 {
		return 0, true
	}
	p := (-e + math.Sqrt(discriminant)) / (2 * c)
	if p >= horizon.Seconds() {
		return wire.Forever, true
	}
	return time.Duration(max(p, 0) * float64(time.Second)), true
}

// Approach returns how soon a and b will come within so many metres, or zero if they are there or never will be.
func Approach(a, b geo.Motion, metres float64) time.Duration {
	d, v := a.To(b.Point), b.Velocity.Sub(a.Velocity)
	c, e, h := v.Dot(v), 2*v.Dot(d), d.Dot(d)-metres*metres
	discriminant := e*e - 4*c*h
	if h <= 0 || e >= 0 || discriminant < 0 {
		return 0
	}
	return time.Duration(min((-e-math.Sqrt(discriminant))/(2*c), horizon.Seconds()) * float64(time.Second))
}
