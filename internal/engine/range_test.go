package engine_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Ten nodes roam around an AP with noisy positions. Each reads every ten
// seconds, and an eleventh crashes every minute.
func TestRangeIsLearntFromEitherSide(t *testing.T) {
	for _, start := range []float64{60, 1000} {
		t.Run(fmt.Sprint(start), func(t *testing.T) {
			r := newRig(t, 1, "onetrip")
			truth := r.Medium.Config().Range
			r.ap.SetTrack(at(500, 500))
			r.put("map", 100)
			roaming := mobility.Roaming{Space: mobility.Space{Width: 1000, Height: 1000}, MinSpeed: 1, MaxSpeed: 5, MaxPause: 30 * time.Second}
			var nodes []*world.Host
			for i := range 10 {
				nodes = append(nodes, r.Add(world.Spec{Track: mobility.RandomWaypoint(roaming, r.Rand("walk", i)), GPSError: 5, LearnFrom: start}))
			}
			crasher := r.Add(world.Spec{Track: mobility.RandomWaypoint(roaming, r.Rand("walk", 10))})
			for step := range 180 {
				switch step % 6 {
				case 0:
					crasher.Kill()
				case 2:
					crasher.Start()
				}
				for _, h := range nodes {
					h.Read("map", strong, func(world.Outcome) {})
				}
				r.Run(10 * time.Second)
			}
			var learnt []float64
			for _, h := range nodes {
				learnt = append(learnt, h.Engine.Status().Range.Metres)
			}
			slices.Sort(learnt)
			t.Logf("from %v m, after 30 minutes: %v", start, learnt)
			if learnt[0] < 0.85*truth || learnt[len(learnt)-1] > 1.15*truth {
				t.Errorf("want all within 15%% of %v m", truth)
			}
		})
	}
}

func TestSignalReachesThePrediction(t *testing.T) {
	r := newRig(t, 1, "onetrip")
	walk := mobility.Path([]mobility.Waypoint{{At: r.Now(), Pos: geo.Vec{East: 20}}, {At: r.Now().Add(200 * time.Second), Pos: geo.Vec{East: 420}}})
	h := r.Add(world.Spec{Track: walk, LearnFrom: 1000})
	for range 60 {
		r.Run(time.Second)
		pos, _ := walk.At(r.Now())
		h.Handle(engine.Signal{From: r.ap.Addr, DBm: int(math.Round(-85 + 30*math.Log10(250/pos.Len())))})
	}
	// It is 140 m out, and so 55 s from the edge.
	if s := h.Engine.Status(); !s.Range.Signal || s.ExpiresIn == nil || math.Abs(*s.ExpiresIn-55) > 10 {
		t.Errorf("range %+v, neighbours %+v", s.Range, s.Neighbours)
	}
}
