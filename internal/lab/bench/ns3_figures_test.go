package bench

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

var endless = math.Inf(1)

// everySecond returns reads that took so many ms, and began a second apart from the zero time.
func everySecond(ms ...float64) (readings []reading) {
	for i := range ms {
		readings = append(readings, reading{time.Time{}.Add(time.Duration(i) * time.Second), ms[i]})
	}
	return readings
}

func TestFailedReadsCountAgainstASide(t *testing.T) {
	f := readFigures(everySecond(10, endless, 30, 20), ns3.Totals{Airtime: 90, Frames: 200, QueueDrops: 8})
	for measure, want := range (Figures{Served: 0.75, Time: 25, SlowTime: endless, Airtime: 30, QueueDrops: 2, DroppedShare: 0.04}) {
		if f[measure] != want {
			t.Errorf("%s: got %g, want %g", measure, f[measure], want)
		}
	}
}

func TestRouteChangesAreCounted(t *testing.T) {
	const none = ns3.NoRoute
	// Node 2 changes parent, loses its route and finds one: two changes. In the
	// last sample it keeps its parent, who has lost its own: one more.
	samples := []ns3.Routes{{none, 0, 0}, {none, 0, 1}, {none, 0, none}, {none, 0, 1}, {none, none, 1}}
	f := restFigures(samples, ns3.Totals{Seconds: 30, Airtime: 60})
	if f[RouteChanges] != 6 || f[Routed] != 0.7 || f[IdleAirtime] != 2 {
		t.Errorf("got %v", f)
	}
}

func TestRecoveryNeedsARunOfQuickReads(t *testing.T) {
	quick := slices.Repeat([]float64{150}, runLength)
	for name, c := range map[string]struct {
		after []float64
		want  float64
	}{
		"never slowed":             {quick, 0},
		"slow, then quick":         {slices.Concat([]float64{900, endless, 201}, quick), 3},
		"one lucky read":           {slices.Concat([]float64{900, 100, 900, 900, 900}, quick), 5},
		"a failure spoils the run": {slices.Concat([]float64{100, endless}, quick), 2},
		"fading does not":          {slices.Concat([]float64{900, 100, 300, 300}, quick), 1},
		"too late to tell":         {slices.Concat([]float64{900}, quick[1:]), endless},
	} {
		f := recoveryFigures(everySecond(90, 100, 110), everySecond(c.after...), time.Time{}, ns3.Totals{})
		if f[Recovery] != c.want {
			t.Errorf("%s: got %g s, want %g", name, f[Recovery], c.want)
		}
	}
}

func TestNS3ResultsShowTheSidesThatRan(t *testing.T) {
	row := Row{Name: "row", Title: "case", targets: []Target{
		{Measure: Time, Limit: 1}, {Measure: Time, Limit: 0.6, Rival: Babeld}, {Measure: Recovery, Limit: 3, Absolute: true},
	}}
	result := Result{Ours: Figures{Time: 50, Recovery: endless, LagP99: 1}, Babeld: Figures{Time: 100, Recovery: 9, LagP99: 40}}
	result.NS3 = &NS3Run{Seed: 7, Lagged: result.lagged()}
	result = row.judge(result)

	var table strings.Builder
	bedtest.Must(t, WriteTable(&table, []Result{result}))
	const want = `case, seed 7
measure                          meshcache  babeld  targets
s until back to speed            endless    9.00    at most 3: missed
ms, median                       50.0       100     at most 0.6 of babeld: 0.50, met
ns-3's lag, ms, 99th percentile  1.00       40.0
Do not trust this run: ns-3 fell behind the clock under babeld. Use an idle machine, or one --side at a time.
`
	if table.String() != want {
		t.Errorf("got\n%swant\n%s", &table, want)
	}
	text, err := json.Marshal(result)
	bedtest.Must(t, err)
	for _, part := range []string{`"recovery_s":null`, `"ratio":null`, `"rival":"babeld"`, `"ns3":{"seed":7,"lagged":["babeld"]}`} {
		if !strings.Contains(string(text), part) {
			t.Errorf("no %s in %s", part, text)
		}
	}
}

func TestNS3RowsRunOnlyWhenNamed(t *testing.T) {
	usual, err := Select(nil)
	bedtest.Must(t, err)
	if len(usual) != len(rows)+len(partialRows) || slices.ContainsFunc(usual, Row.OnNS3) {
		t.Errorf("the default is %v", usual)
	}
	named, err := Select([]string{"ns3", "miss", "ns3-rest"})
	bedtest.Must(t, err)
	if len(named) != 1+len(ns3Rows) {
		t.Errorf("got %d rows", len(named))
	}
}
