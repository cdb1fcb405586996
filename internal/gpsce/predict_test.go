package gpsce

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestPredictAgainstStepping(t *testing.T) {
	const step, longest = 100 * time.Millisecond, 5 * time.Minute
	rapid.Check(t, func(t *rapid.T) {
		vec := func(name string, limit int) geo.Vec {
			tenths := rapid.IntRange(-10*limit, 10*limit)
			return geo.Vec{East: float64(tenths.Draw(t, name)) / 10, North: float64(tenths.Draw(t, name)) / 10}
		}
		origin := rapid.SampledFrom([]geo.Point{{}, {Lat: 60, Lon: 10}, {Lat: -17, Lon: 180}}).Draw(t, "origin")
		a := geo.Motion{Point: origin, Velocity: vec("a", 20)}
		b := geo.Motion{Point: origin.Move(vec("offset", 170)), Velocity: vec("b", 20)}
		got, ok := Predict(a, b, radioRange)
		if back, _ := Predict(b, a, radioRange); !ok || (back-got).Abs() > time.Millisecond {
			t.Fatalf("one end predicts %v (%v), the other %v", got, ok, back)
		}
		var d time.Duration
		for d < longest && a.After(d).To(b.After(d).Point).Len() <= radioRange {
			d += step
		}
		if (min(got, longest) - d).Abs() > step+d/100 {
			t.Fatalf("predicted %v, but the link lasts %v", got, d)
		}
	})
}

func TestPredictAtTheEdges(t *testing.T) {
	for name, c := range map[string]struct {
		east     float64
		velocity geo.Vec
		errors   [2]float64
		want     time.Duration
		blind    bool
	}{
		"walking away":              {east: 100, velocity: geo.Vec{East: 10}, want: 15 * time.Second},
		"passing through":           {east: 100, velocity: geo.Vec{East: -10}, want: 35 * time.Second},
		"error shortens":            {east: 100, velocity: geo.Vec{East: 10}, errors: [2]float64{30, 40}, want: 10 * time.Second},
		"at rest":                   {east: 100, want: wire.Forever},
		"at rest, far yet heard":    {east: 900, want: wire.Forever},
		"next to no speed":          {velocity: geo.Vec{East: 1e-12}, want: wire.Forever},
		"moving, far yet heard":     {east: 900, velocity: geo.Vec{East: 1}, blind: true},
		"leaving within the error":  {east: 240, velocity: geo.Vec{East: 1}, errors: [2]float64{20}},
		"grazing within the error":  {east: 240, velocity: geo.Vec{North: 1}, errors: [2]float64{20}},
		"error larger than a range": {east: 10, velocity: geo.Vec{North: 1}, errors: [2]float64{255, 255}},
	} {
		a := geo.Motion{Error: c.errors[0]}
		b := geo.Motion{Point: a.Move(geo.Vec{East: c.east}), Velocity: c.velocity, Error: c.errors[1]}
		if got, ok := Predict(a, b, radioRange); ok == c.blind || (got-c.want).Abs() > time.Millisecond {
			t.Errorf("%s: got %v, %v; want %v, %v", name, got, ok, c.want, !c.blind)
		}
	}
}

func TestFeasibility(t *testing.T) {
	var ss sources
	ss.use(0, &wire.Route{Epoch: 1, Seq: math.MaxUint32, Hops: 2})
	for name, c := range map[string]struct {
		offer wire.Route
		after time.Duration
		want  bool
	}{
		"nearer than we were":     {offer: wire.Route{Epoch: 1, Seq: math.MaxUint32, Hops: 2}, want: true},
		"as far as we were":       {offer: wire.Route{Epoch: 1, Seq: math.MaxUint32, Hops: 3}},
		"far, with a new number":  {offer: wire.Route{Epoch: 1, Seq: 0, Hops: 9}, want: true},
		"near, with an old one":   {offer: wire.Route{Epoch: 1, Seq: math.MaxUint32 - 1}},
		"another AP":              {offer: wire.Route{Epoch: 2, Hops: 9}, want: true},
		"long after the last use": {offer: wire.Route{Epoch: 1, Seq: math.MaxUint32, Hops: 9}, after: sourceLife + 1, want: true},
	} {
		if got := ss.feasible(clock.Time(c.after), &c.offer); got != c.want {
			t.Errorf("%s: feasible is %v", name, got)
		}
	}
	for epoch := range wire.Epoch(2 * maxSources) {
		ss.use(0, &wire.Route{Epoch: epoch})
	}
	if len(ss) != maxSources {
		t.Errorf("%d sources are kept", len(ss))
	}
}

func TestTwoRoutesNeverBeatEachOther(t *testing.T) {
	var routes []Route
	for _, s := range []clock.Time{0, 1, 2, 3, 4, 5, 9, 10, 11, 30, 100, 1000, -1} {
		for i := range 4 {
			r := Route{Hops: 1 + i/2, Blind: i%2 == 0, Expires: s * clock.Time(time.Second)}
			if s < 0 {
				r.Expires = clock.Never
			}
			routes = append(routes, r)
		}
	}
	for _, a := range routes {
		for _, b := range routes {
			if a.beats(0, b) && b.beats(0, a) {
				t.Errorf("a node would flap between %+v and %+v", a, b)
			}
		}
	}
}

func TestApproach(t *testing.T) {
	var here geo.Motion
	for _, c := range []struct {
		at, velocity geo.Vec
		want         time.Duration
	}{
		{geo.Vec{East: 300}, geo.Vec{East: -2}, 50 * time.Second},
		{geo.Vec{East: 300}, geo.Vec{East: 2}, 0},
		{geo.Vec{East: 300}, geo.Vec{}, 0},
		{geo.Vec{East: 100}, geo.Vec{East: -2}, 0},
		{geo.Vec{East: 300, North: 210}, geo.Vec{East: -2}, 0},
	} {
		there := geo.Motion{Point: here.Move(c.at), Velocity: c.velocity}
		if got := Approach(here, there, 200).Round(time.Second); got != c.want {
			t.Errorf("from %v at %v: %v, want %v", c.at, c.velocity, got, c.want)
		}
	}
}
