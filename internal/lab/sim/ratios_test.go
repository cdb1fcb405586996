package sim

import (
	"testing"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// This is the first seed of the table in docs/research/performance.md, cut short. Each
// bound allows for the scatter between such runs, so a change that costs onetrip its lead fails here.
func TestOnetripKeepsItsLead(t *testing.T) {
	for _, c := range []struct {
		scenario, warmUp, duration string
		delay, airtime             float64 // the most, over those of any rival
	}{
		{"imanet", "0s", "1000s", 0.95, 0.95},
		{"tiles", "200s", "400s", 0.75, 0.75},
		{"field", "200s", "400s", 0.5, 0.75},
	} {
		s, err := scenario.Load(c.scenario)
		if err != nil {
			t.Fatal(err)
		}
		short := []scenario.Setting{{Key: "warm-up", Value: c.warmUp}, {Key: "duration", Value: c.duration}}
		// acod is last in every row of the table.
		cases, err := s.Sweep(short, scenario.Along(scenario.SchemeKey, "onetrip", "ncis", "per"))
		if err != nil {
			t.Fatal(err)
		}
		results, err := Study{Cases: cases, FirstSeed: 401, Seeds: 1}.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		ours := results[0].Mean
		if ours["success_reachable"] < 0.98 || ours["stale"] > 0 {
			t.Errorf("%s: %.3f of reachable reads are answered, and %g are stale", c.scenario, ours["success_reachable"], ours["stale"])
		}
		for _, rival := range results[1:] {
			delay, airtime := ours["delay_ms"]/rival.Mean["delay_ms"], ours["airtime_ms"]/rival.Mean["airtime_ms"]
			t.Logf("%s, against %s: %.2f of the delay, %.2f of the airtime", c.scenario, rival.Scheme.Scheme, delay, airtime)
			if !(delay <= c.delay && airtime <= c.airtime) {
				t.Errorf("want at most %g and %g", c.delay, c.airtime)
			}
		}
	}
}
