package geo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// journey feeds a Tracker from a simulated receiver, and announces as a node does.
type journey struct {
	Tracker
	rng     *rand.Rand
	noise   float64 // metres, root mean square
	doppler bool    // whether fixes have speed and course
	period  time.Duration

	now          clock.Time
	truth        Point
	m, announced Motion
	updates      int
}

func newJourney(seed uint64, noise float64, doppler bool) *journey {
	return &journey{
		rng: rand.New(rand.NewPCG(seed, 7)), noise: noise, doppler: doppler,
		period: time.Second, truth: Point{48, 11}, updates: -1,
	}
}

func (j *journey) jitter(rms float64) Vec {
	return Vec{j.rng.NormFloat64(), j.rng.NormFloat64()}.Scale(rms / math.Sqrt2)
}

func (j *journey) travel(v Vec, fixes int) {
	for range fixes {
		j.now, j.truth = j.now.Add(j.period), j.truth.Move(v.Scale(j.period.Seconds()))
		f := Fix{Point: j.truth.Move(j.jitter(j.noise))}
		if j.doppler {
			w := v.Add(j.jitter(min(j.noise, 0.25)))
			f.Speed, f.Course = w.Len(), math.Atan2(w.East, w.North)*180/math.Pi
			f.HasSpeed, f.HasCourse = true, true
		}
		j.Observe(j.now, f)
		j.m, _ = j.Motion(j.now)
		j.announced = j.announced.After(j.period)
		if j.m.Strays(j.announced) {
			j.announced = j.m
			j.updates++
		}
	}
}

func (j *journey) miss() float64 { return j.truth.To(j.m.Point).Len() }

func eachReceiver(t *testing.T, test func(t *testing.T, doppler bool)) {
	t.Run("with speed", func(t *testing.T) { test(t, true) })
	t.Run("positions only", func(t *testing.T) { test(t, false) })
}

func TestSteadyMotionUnderNoise(t *testing.T) {
	eachReceiver(t, func(t *testing.T, doppler bool) {
		for _, noise := range []float64{0, 5, 30} {
			for _, speed := range []float64{0, 2, 20} {
				t.Run(fmt.Sprintf("%gm at %gm/s", noise, speed), func(t *testing.T) {
					const seeds, fixes = 20, 600
					v := Vec{0.6 * speed, -0.8 * speed}
					var updates, honest, right int
					var stated float64
					for seed := range uint64(seeds) {
						j := newJourney(seed, noise, doppler)
						j.travel(v, 60)
						j.updates = 0
						for range fixes {
							j.travel(v, 1)
							stated += j.m.Error / (seeds * fixes)
							if j.miss() <= 2*j.m.Error {
								honest++
							}
							if j.m.Velocity == v || speed > 0 && j.m.Velocity.Sub(v).Len() < max(0.5, speed/10) {
								right++
							}
						}
						updates += j.updates
					}
					summary := fmt.Sprintf("%.1f updates in ten minutes; of %d fixes, %d within twice the error (mean %.1f m), %d with the right velocity",
						float64(updates)/seeds, seeds*fixes, honest, stated, right)
					t.Log(summary)
					allowed := seeds / 2
					if speed > 0 {
						// An announced velocity that is 0.2 m/s off drifts 15 m in 75 s.
						allowed = 8 * seeds
					}
					if updates > allowed || min(honest, right) < seeds*fixes*95/100 || stated > max(5.01, 2*noise) || stated < 0.8*noise {
						t.Error("outside the bounds")
					}
				})
			}
		}
	})
}

func TestManoeuvresShowWithinThreeFixes(t *testing.T) {
	eachReceiver(t, func(t *testing.T, doppler bool) {
		for _, period := range []time.Duration{time.Second, 3 * time.Second} {
			for _, speed := range []float64{1, 2, 20} {
				j := newJourney(1, 0, doppler)
				j.period = period
				j.travel(Vec{}, 30)
				for _, v := range []Vec{{East: speed}, {North: speed}, {North: -speed}, {}, {East: -speed}, {}} {
					j.travel(v, 3)
					if j.m.Velocity.Sub(v).Len() > speed/4 || v == (Vec{}) && j.m.Velocity != v || j.miss() > 3 {
						t.Errorf("every %v, at %v: velocity %v, %.1f m off", period, v, j.m.Velocity, j.miss())
					}
					j.travel(v, 30)
				}
			}
		}
	})
}

func TestTurnUnderNoiseIsFollowed(t *testing.T) {
	eachReceiver(t, func(t *testing.T, doppler bool) {
		for seed := range uint64(20) {
			j := newJourney(seed, 5, doppler)
			j.travel(Vec{East: 2}, 100)
			j.travel(Vec{East: -2}, 30)
			if j.m.Velocity.East > -1 || j.miss() > 15 {
				t.Errorf("seed %d: velocity %v, %.1f m off", seed, j.m.Velocity, j.miss())
			}
		}
	})
}

func TestMovingFirstFixShowsAtOnce(t *testing.T) {
	j := newJourney(1, 0, true)
	j.travel(Vec{North: 1}, 1)
	m, ok := j.Motion(j.now.Add(2 * time.Second))
	if !ok || j.truth.To(m.Point).Sub(Vec{North: 2}).Len() > 1e-6 {
		t.Errorf("two seconds on: %+v, %v", m, ok)
	}
}

func TestWanderIsNotMovement(t *testing.T) {
	eachReceiver(t, func(t *testing.T, doppler bool) {
		for seed := range uint64(20) {
			j := newJourney(seed, 0, doppler)
			home := j.truth
			j.travel(Vec{}, 1)
			for range 60 {
				leg := j.truth.To(home.Move(Vec{j.rng.Float64()*42 - 21, j.rng.Float64()*42 - 21}))
				fixes := int(leg.Len()/0.65) + 1
				j.travel(leg.Scale(1/float64(fixes)), fixes)
			}
			if j.updates > 5 {
				t.Errorf("seed %d: %d updates in %v", seed, j.updates, j.now)
			}
		}
	})
}

func TestPoorFirstFixIsCorrected(t *testing.T) {
	j := newJourney(1, 0, true)
	j.travel(Vec{}, 1)
	j.truth = j.truth.Move(Vec{East: 25})
	j.travel(Vec{}, 60)
	if j.miss() < 24 || j.m.Error < 24 {
		t.Errorf("after a minute: %.1f m off, stated as %.1f m", j.miss(), j.m.Error)
	}
	j.travel(Vec{}, 180)
	if j.miss() > 2 || j.updates != 1 {
		t.Errorf("after four: %.1f m off, %d updates", j.miss(), j.updates)
	}
}

func TestCreepIsFollowedAndEnds(t *testing.T) {
	eachReceiver(t, func(t *testing.T, doppler bool) {
		for _, noise := range []float64{0, 5} {
			j := newJourney(1, noise, doppler)
			j.travel(Vec{}, 10)
			j.travel(Vec{East: 0.3}, 600)
			if j.miss() > 10 || math.Abs(j.m.Velocity.East-0.3) > 0.15 || j.updates > 6 {
				t.Errorf("noise %g: velocity %v, %.1f m off, %d updates", noise, j.m.Velocity, j.miss(), j.updates)
			}
			j.travel(Vec{}, 90)
			if j.miss() > 15 || j.m.Velocity != (Vec{}) {
				t.Errorf("noise %g, stopped: velocity %v, %.1f m off", noise, j.m.Velocity, j.miss())
			}
		}
	})
}

func TestJumpIsFollowed(t *testing.T) {
	eachReceiver(t, func(t *testing.T, doppler bool) {
		for _, metres := range []float64{50, 300, 1e5} {
			j := newJourney(1, 0, doppler)
			j.travel(Vec{}, 10)
			j.truth = j.truth.Move(Vec{North: metres})
			j.travel(Vec{}, 3)
			if j.miss() > 1 || j.m.Velocity != (Vec{}) {
				t.Errorf("%g m: velocity %v, %.1f m off", metres, j.m.Velocity, j.miss())
			}
		}
	})
}

func TestLifetime(t *testing.T) {
	var fixed Tracker
	if _, ok := fixed.Motion(0); ok {
		t.Error("a motion without a fix")
	}
	fixed.Observe(0, Fix{Point: Point{1, 2}, Fixed: true, Error: 9})
	if m, ok := fixed.Motion(clock.Never); !ok || m != (Motion{Point: Point{1, 2}}) {
		t.Errorf("fixed: %+v, %v", m, ok)
	}
	for period, lifetime := range map[time.Duration]time.Duration{
		time.Second: 5 * time.Second, 3 * time.Second: 7500 * time.Millisecond, time.Minute: 5 * time.Second,
	} {
		j := newJourney(1, 0, true)
		j.period = period
		j.travel(Vec{}, 3)
		_, before := j.Motion(j.now.Add(lifetime))
		_, after := j.Motion(j.now.Add(lifetime + 1))
		if !before || after {
			t.Errorf("a fix every %v does not last exactly %v", period, lifetime)
		}
	}
}

func TestNonsenseNeverReachesTheMotion(t *testing.T) {
	var tr Tracker
	for _, p := range []Point{{math.NaN(), 0}, {0, math.Inf(1)}, {91, 0}, {0, -181}} {
		tr.Observe(0, Fix{Point: p})
		if _, ok := tr.Motion(0); ok {
			t.Errorf("took %v", p)
		}
	}
	rng := rand.New(rand.NewPCG(1, 1))
	values := []float64{0, 1, -1, 1e-5, 90, -90, 180, 500, 1e300, math.NaN(), math.Inf(1)}
	pick := func() float64 { return values[rng.IntN(len(values))] }
	var now clock.Time
	for range 100_000 {
		now = now.Add(time.Duration(rng.IntN(4)) * time.Second)
		tr.Observe(now, Fix{
			Point: Point{pick(), pick()}, Speed: pick(), Course: pick(), Error: pick(),
			HasSpeed: rng.IntN(2) == 0, HasCourse: rng.IntN(2) == 0,
		})
		if m, _ := tr.Motion(now + 1e9); !m.Valid() || !(m.Velocity.Len() <= maxSpeed+1) || !(m.Error < 1e9) {
			t.Fatalf("got %+v", m)
		}
	}
}

func BenchmarkTracker(b *testing.B) {
	var tr Tracker
	var now clock.Time
	f := Fix{Point: Point{48, 11}, Speed: 2, Course: 90, HasSpeed: true, HasCourse: true}
	for b.Loop() {
		now, f.Lon = now.Add(time.Second), wrapLon(f.Lon+2.688e-5)
		tr.Observe(now, f)
		tr.Motion(now)
	}
}
