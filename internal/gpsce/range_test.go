package gpsce

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// survey makes up links, a minute apart.
type survey struct{ at clock.Time }

// link is one that grows at speed, seen from a place. Places are far from each other.
func (s *survey) link(place int, metres, speed float64) linkSample {
	s.at = s.at.Add(time.Minute)
	here := geo.Point{Lat: 48, Lon: 11}.Move(geo.Vec{North: 2000 * float64(place)})
	return linkSample{wire.Addr{2}, s.at, geo.Motion{Point: here, Error: 3}, geo.Motion{Point: here.Move(geo.Vec{East: metres}), Velocity: geo.Vec{East: speed}, Error: 3}}
}

func TestWhatMovesTheRange(t *testing.T) {
	var s survey
	for name, c := range map[string]struct {
		times int
		event func(g *RangeEstimator, i int)
		want  float64
	}{
		"three losses":        {3, func(g *RangeEstimator, _ int) { g.lost(s.link(0, 101, 2), time.Second) }, 100},
		"three meetings":      {3, func(g *RangeEstimator, _ int) { g.made(s.link(0, 399, -2), time.Second) }, 400},
		"a long link":         {3, func(g *RangeEstimator, _ int) { g.heard(s.link(0, 404, 0)) }, 400},
		"short links":         {20, func(g *RangeEstimator, i int) { g.heard(s.link(i, 100, 0)) }, 250},
		"two crashes":         {2, func(g *RangeEstimator, i int) { g.lost(s.link(i, 50, 2), time.Second) }, 250},
		"crashes at rest":     {20, func(g *RangeEstimator, i int) { g.lost(s.link(i, 50, 0), time.Second) }, 250},
		"starts at rest":      {20, func(g *RangeEstimator, i int) { g.made(s.link(i, 50, 0), time.Second) }, 250},
		"losses on approach":  {20, func(g *RangeEstimator, i int) { g.lost(s.link(i, 50, -2), time.Second) }, 250},
		"losses noticed late": {20, func(g *RangeEstimator, i int) { g.lost(s.link(i, 400, 1), 38*time.Second) }, 250},
		"losses at speed":     {20, func(g *RangeEstimator, i int) { g.lost(s.link(i, 400, 30), 5*time.Second) }, 250},
		"a wrong position":    {20, func(g *RangeEstimator, i int) { g.heard(s.link(i, 40_000, 0)) }, 250},
		"a link that flaps": {20, func(g *RangeEstimator, i int) {
			l := s.link(i, 50, 2)
			l.at = clock.Time(0).Add(time.Duration(i) * time.Second)
			g.lost(l, time.Second)
		}, 250},
		"one wall, many times": {50, func(g *RangeEstimator, i int) {
			if i < 4 {
				g.lost(s.link(1+i, 301, 2), time.Second)
			}
			g.lost(s.link(0, 40, 2), time.Second)
		}, 250},
		"open ground, then forest": {30, func(g *RangeEstimator, i int) { g.lost(s.link(i, []float64{401, 81}[i/20], 2), time.Second) }, 80},
	} {
		g := NewRangeEstimator(250)
		for i := range c.times {
			c.event(g, i)
		}
		if math.Abs(g.Metres()-c.want) > 1 {
			t.Errorf("%s: %.1f m, want %v", name, g.Metres(), c.want)
		}
	}
}

func TestSignalGivesTheRangeBeforeAnyLoss(t *testing.T) {
	towards := func(reach, metres float64) float64 { return usableSignal + 30*math.Log10(reach/metres) }
	for name, c := range map[string]struct {
		dBm  func(metres float64) float64
		want float64
	}{
		"short":                {func(m float64) float64 { return towards(150, m) }, 150},
		"long":                 {func(m float64) float64 { return towards(320, m) }, 320},
		"too far to guess":     {func(m float64) float64 { return towards(4000, m) }, 360},
		"one figure for all":   {func(float64) float64 { return -60 }, 250},
		"a wall at 45 to 55 m": {func(m float64) float64 { return towards(150, m) - map[bool]float64{true: 25}[m > 45 && m < 55] }, 150},
	} {
		var s survey
		g, rng := NewRangeEstimator(250), rand.New(rand.NewPCG(1, 2))
		for metres := 20.0; metres < 130; metres += 0.5 {
			g.signal(s.link(0, metres, 1), int(math.Round(c.dBm(metres)+3*rng.NormFloat64())))
		}
		if math.Abs(g.Metres()/c.want-1) > 0.15 {
			t.Errorf("%s: %.0f m, want about %v", name, g.Metres(), c.want)
		}
		for range 3 {
			g.lost(s.link(0, 91, 2), time.Second)
		}
		if math.Abs(g.Metres()-90) > 1 {
			t.Errorf("%s: %.0f m after three losses at 90", name, g.Metres())
		}
	}
}

func TestRangerStaysInBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var s survey
		g := NewRangeEstimator(rapid.Float64Range(0, 1e6).Draw(t, "start"))
		for range 60 {
			l := s.link(rapid.IntRange(0, 20).Draw(t, "place"), rapid.Float64Range(0, 6000).Draw(t, "metres"), rapid.Float64Range(-40, 40).Draw(t, "speed"))
			g.heard(l)
			g.made(l, time.Second)
			g.lost(l, time.Second)
			g.signal(l, rapid.IntRange(-128, -1).Draw(t, "dBm"))
			if votes, _ := g.Evidence(); votes > maxVotes || !(g.Metres() >= MinRange && g.Metres() <= MaxRange) {
				t.Fatalf("%v m from %d votes", g.Metres(), votes)
			}
		}
	})
}
