package measure

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
)

func TestIntervalUsesStudentsT(t *testing.T) {
	// The deviation is √2.5, and t is 2.776445 at four degrees of freedom.
	mean, half := Interval([]float64{1, 2, 3, 4, 5})
	if want := 2.776445 * math.Sqrt(2.5/5); mean != 3 || math.Abs(half-want) > 1e-5 {
		t.Errorf("got %v ± %v, want 3 ± %v", mean, half, want)
	}
}

func TestReadsAndBursts(t *testing.T) {
	var r Reads
	whole, broken, open := r.Begin(2), r.Begin(2), r.Begin(4)
	whole(Read{Delay: 30 * time.Millisecond, Source: fresh.Peer, Stale: true})
	whole(Read{Delay: 10 * time.Millisecond, Source: fresh.Local})
	broken(Read{Failure: "timeout"})
	broken(Read{Delay: 100 * time.Millisecond, Source: fresh.AP})
	open(Read{Delay: 20 * time.Millisecond, Source: fresh.Local})
	m := r.Metrics(2 * time.Second)
	m.AddFrames(map[string]status.Traffic{"hello": {Frames: 4, Bytes: 200}, "reply": {Frames: 12, Bytes: 600}}, 4, 2*time.Second)
	for name, want := range (Metrics{
		"reads": 8, "success": 0.5, "stale": 1, "throughput": 2, "hit": 0.75, "hit_local": 0.5, "hit_remote": 0.25,
		"delay_ms": 40, "delay_p50_ms": 20, "delay_p95_ms": 100, "burst_success": 1.0 / 3, "burst_ms": 30,
		"failed_timeout": 0.125, "failed_unanswered": 0.375, "messages": 2, "messages_reply": 1.5, "bytes": 100, "control_rate": 0.5,
	}) {
		if m[name] != want {
			t.Errorf("%s = %v, want %v", name, m[name], want)
		}
	}
}

func TestJain(t *testing.T) {
	for want, shares := range map[float64][]float64{1: {3, 3, 3}, 0.25: {0, 7, 0, 0}, 0.8: {1, 3}} {
		if got := Jain(shares); got != want {
			t.Errorf("Jain(%v) = %v, want %v", shares, got, want)
		}
	}
	if got := Jain([]float64{0, 0}); !math.IsNaN(got) {
		t.Errorf("with nothing to share: %v", got)
	}
}

func TestSheets(t *testing.T) {
	result := func(value string, runs ...Metrics) Result {
		s := &scenario.Scenario{Name: "=a\x1b.toml", Scheme: schemes.Settings{Scheme: "acod"}}
		return Summarise(scenario.Case{Scenario: s, Varied: []scenario.Setting{{Key: "nodes.speed", Value: value}}}, runs)
	}
	sheet := Sheet{Results: []Result{
		result("2", Metrics{"success": 0.5, "delay_ms": 7, "failed_timeout": 0.5}, Metrics{"success": 0.5, "delay_ms": math.NaN()}),
		result("20", Metrics{"success": 0, "delay_ms": math.NaN()}, Metrics{"success": 0, "delay_ms": math.NaN()}),
	}}
	var out strings.Builder
	for _, err := range []error{sheet.WriteJSON(&out), sheet.WriteCSV(&out), sheet.WriteTable(&out)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	want := `{"scenario":"=a\u001b.toml","scheme":"acod","nodes.speed":"2","seeds":2,"success":0.5,"delay_ms":7,"failed_timeout":0.25,"ci95":{"success":0,"delay_ms":null,"failed_timeout":3.1765512}}
{"scenario":"=a\u001b.toml","scheme":"acod","nodes.speed":"20","seeds":2,"success":0,"delay_ms":null,"failed_timeout":0,"ci95":{"success":0,"delay_ms":null,"failed_timeout":0}}
scenario,scheme,nodes.speed,seeds,success,success_ci95,delay_ms,delay_ms_ci95,failed_timeout,failed_timeout_ci95
'=a` + "\x1b" + `.toml,acod,2,2,0.5,0,7,,0.25,3.1765512
'=a` + "\x1b" + `.toml,acod,20,2,0,0,,,0,0
"=a\x1b.toml": means of 2 seeds ± 95% confidence

scheme  nodes.speed  success       delay_ms
acod    2            0.500 ±0.000  7.00
acod    20           0             -
`
	if out.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &out, want)
	}
}

func TestRatiosArePairedBySeed(t *testing.T) {
	result := func(scheme string, delays, stale [3]float64) Result {
		var runs []Metrics
		for i := range delays {
			runs = append(runs, Metrics{"delay_ms": delays[i], "stale": stale[i], "hops": 0})
		}
		return Summarise(scenario.Case{Scenario: &scenario.Scenario{Scheme: schemes.Settings{Scheme: scheme}}}, runs)
	}
	sheet := Sheet{Group: 3, Only: []string{"delay_ms", "stale", "hops"}, Results: []Result{
		result("acod", [3]float64{10, 100, 1000}, [3]float64{4, 4, 4}),
		result("onetrip", [3]float64{5, 50, 500}, [3]float64{0, 4, 4}),
		result("ncis", [3]float64{10, 100, 1000}, [3]float64{1, 2, 4}),
	}}
	var out strings.Builder
	if err := sheet.WriteTable(&out); err != nil {
		t.Fatal(err)
	}
	want := `
ratios to the reference above, paired by seed (95% confidence); * if that leaves out 1

scheme   delay_ms                 stale
acod     reference
onetrip  0.500 (0.500 to 0.500)*  -
ncis     1.00 (1.00 to 1.00)      0.500 (0.089 to 2.797)
`
	if !strings.HasSuffix(out.String(), want) {
		t.Errorf("got\n%s\nwant it to end in\n%s", &out, want)
	}
}
