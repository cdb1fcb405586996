package geo

import "math"

const (
	maxSpeed     = 600.0 // m/s: civil receivers stop reporting below this
	measuredFor  = 1.5   // seconds for which a receiver's velocity stands in for missing ones
	minNoise     = 0.02  // m²: NMEA rounds positions to about 0.2 m
	maxNoise     = 2500  // m²
	noiseMemory  = 30    // fixes
	velocityWalk = 0.002 // m²/s³: small, because a manoeuvre restarts the fit instead
	positionWalk = 0.5   // m²/s: what steering by the receiver's velocity gets wrong
)

// filter is a constant-velocity Kalman filter that learns how noisy its fixes
// are. Both axes share one covariance; all variances are per axis.
type filter struct {
	started    bool
	pos        Point
	vel        Vec
	pp, pv, vv float64 // covariance of position and velocity
	bias       Vec     // recent innovations, in standard deviations

	sinceMeasured float64 // seconds since the receiver gave a velocity

	last     Point   // the previous fix
	lastRate Vec     // the velocity between the previous two
	lastDt   float64 // the time between them; 0 if there was only one
	noise    float64 // variance of a fix
	samples  float64 // behind noise, up to noiseMemory
}

// velocity returns the receiver's own figure, if it gives a usable one.
func (f Fix) velocity() (Vec, bool) {
	switch {
	case !f.HasSpeed || !(f.Speed >= 0 && f.Speed <= maxSpeed):
		return Vec{}, false
	case !f.HasCourse || !(math.Abs(f.Course) <= 360):
		// Many receivers leave out the course at rest.
		return Vec{}, f.Speed < restSpeed
	}
	sin, cos := math.Sincos(f.Course * math.Pi / 180)
	return Vec{f.Speed * sin, f.Speed * cos}, true
}

// start forgets the track, but not what it has learnt of the noise.
func (k *filter) start(f Fix) {
	noise := max(k.noise, minNoise)
	*k = filter{
		started: true, pos: f.Point, last: f.Point, pp: noise, vv: maxSpeed * maxSpeed,
		sinceMeasured: math.Inf(1), noise: noise, samples: k.samples,
	}
	if v, ok := f.velocity(); ok {
		k.vel, k.vv, k.sinceMeasured = v, 0, 0
	}
}

func (k *filter) update(f Fix, dt float64) {
	mean := k.vel
	k.sinceMeasured += dt
	if v, ok := f.velocity(); ok {
		mean = v
		if k.measured() {
			mean = k.vel.Add(v).Scale(0.5)
		}
		k.vel, k.sinceMeasured = v, 0
	}
	rate := k.last.To(f.Point).Scale(1 / dt)
	young := k.samples < 3
	k.learnNoise(rate, mean, dt)
	k.last, k.lastRate, k.lastDt = f.Point, rate, dt

	if k.measured() {
		k.pp, k.pv, k.vv = k.pp+positionWalk*dt, 0, 0
	} else {
		k.pp += dt * (2*k.pv + dt*k.vv)
		k.pv += dt * k.vv
		k.vv += dt * velocityWalk
	}
	step := mean.Scale(dt)
	miss := k.pos.To(f.Point).Sub(step)
	s := k.pp + k.noise
	k.bias = k.bias.Scale(0.6).Add(miss.Scale(0.4 / math.Sqrt(s)))

	// Noise alone takes the bias past 2.2 once in 16,000 fixes, so that is a
	// manoeuvre or a jump. Nor is a fit worth keeping before the noise is known.
	if young || k.bias.Len() > 2.2 {
		k.pos, k.pp, k.bias = f.Point, k.noise, Vec{}
		if !k.measured() {
			k.vel, k.pv, k.vv = rate, k.noise/dt, 2*k.noise/(dt*dt)
		}
		return
	}
	k.pos = k.pos.Move(step.Add(miss.Scale(k.pp / s)))
	k.vel = k.vel.Add(miss.Scale(k.pv / s))
	k.pp, k.pv, k.vv = k.pp*k.noise/s, k.pv*k.noise/s, k.vv-k.pv*k.pv/s
}

// learnNoise compares a step with the receiver's velocity, or else with the
// step before. Steady movement cancels out of both, and leaves the noise.
func (k *filter) learnNoise(rate, mean Vec, dt float64) {
	expected, gain := mean, 2.0
	if !k.measured() {
		if k.lastDt == 0 {
			return
		}
		r := dt / k.lastDt
		expected, gain = k.lastRate, 2*(1+r+r*r)
	}
	d := rate.Sub(expected).Scale(dt)
	sample := d.Dot(d) / (2 * gain)
	if k.samples >= 3 {
		sample = min(sample, 9*k.noise) // one sharp turn is not noise
	}
	k.samples = min(k.samples+1, noiseMemory)
	k.noise = max(minNoise, min(maxNoise, k.noise+(sample-k.noise)/k.samples))
}

// measured reports whether vel is the receiver's own, and not from differences.
func (k *filter) measured() bool { return k.sinceMeasured <= measuredFor }

// settled reports whether vel is good enough to act on.
func (k *filter) settled() bool {
	speed := k.vel.Len()
	return k.measured() || k.samples > 0 && speed <= maxSpeed && k.speedError() <= max(0.3, speed/10)
}

func (k *filter) speedError() float64    { return math.Sqrt(max(k.vv, 0)) }
func (k *filter) positionError() float64 { return math.Sqrt(2 * max(k.pp, 0)) }
func (k *filter) scatter() float64       { return math.Sqrt(2 * k.noise) }
