package sim

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

func TestLinkLifeFollowsTheTrueTracks(t *testing.T) {
	r, err := newRun(parsed(t, chain), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		from, speed float64
		want        time.Duration
	}{{100, 0, measure.Horizon}, {100, 1, measure.Horizon}, {100, 5, 30 * time.Second}, {100, -10, 35 * time.Second}, {251, -1, 0}} {
		walk := mobility.Path([]mobility.Waypoint{
			{Pos: geo.Vec{East: c.from}}, {At: clock.Time(100 * time.Second), Pos: geo.Vec{East: c.from + 100*c.speed}},
		})
		if got := r.linkLife(mobility.Static(geo.Vec{}), walk, 250); (got - c.want).Abs() > finestStep {
			t.Errorf("from %v m at %v m/s: %v, want %v", c.from, c.speed, got, c.want)
		}
	}
}

func TestRouteChangesAreCountedWhileMeasuring(t *testing.T) {
	r, err := newRun(parsed(t, chain, "duration=120s"), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	r.Run(30 * time.Second) // the first routes were found in the warm-up
	expect(t, r.metrics(), measure.Metrics{"route_changes": 0})
	r.Hosts[3].SetLink(false)
	expect(t, r.metrics(), measure.Metrics{"route_changes": 0.5})
}

func TestPredictionsAreJudgedOnlyNearAnEnd(t *testing.T) {
	var r measure.Routes
	r.Add(0, measure.Horizon, false)
	r.Add(time.Second, measure.Horizon, true)
	r.Add(measure.Horizon, measure.Horizon, false)
	r.Add(10*time.Second, 14*time.Second, false)
	r.Add(10*time.Second, 8*time.Second, false)
	m := measure.Metrics{}
	r.AddTo(m)
	expect(t, m, measure.Metrics{"route_broken": 0.2, "route_predicted": 0.75, "prediction_error_s": 3, "prediction_late": 0.5})
}
