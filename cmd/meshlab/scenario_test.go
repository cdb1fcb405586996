package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/sim"
)

func TestJSONHasThePromisedMeans(t *testing.T) {
	flags := scenarioFlags{Scenario: "imanet", Scheme: []string{"acod"}, Set: []string{"duration=60s", "nodes.count=15", "area.width=500"}, JSON: true}
	cases, err := flags.cases()
	if err != nil {
		t.Fatal(err)
	}
	results, err := sim.Study{Cases: cases, Seeds: 2}.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := flags.print(&out, results); err != nil {
		t.Fatal(err)
	}
	var object map[string]any
	if err := json.Unmarshal([]byte(out.String()), &object); err != nil {
		t.Fatal(err)
	}
	intervals, _ := object["ci95"].(map[string]any)
	for name := range strings.FieldsSeq("success reachable stale delay_ms hops hit_local hit_remote messages airtime_ms floor_airtime_ms") {
		_, hasMean := object[name].(float64)
		if _, hasInterval := intervals[name].(float64); !hasMean || !hasInterval {
			t.Errorf("%s is missing from %s", name, &out)
		}
	}
}

func TestSweepsCasesAndSchemesMultiply(t *testing.T) {
	cases, err := scenarioFlags{
		Scenario: "imanet", Scheme: []string{"acod", "ncis"}, Sweep: []string{"nodes.speed=2,20"},
		Case: []string{"nodes.gps-error=5", "nodes.gps=false hello-interval=1s"},
	}.cases()
	if err != nil || len(cases) != 8 {
		t.Fatalf("got %d cases, %v", len(cases), err)
	}
	last := cases[7]
	if g := last.Groups()[0]; g.GPS || g.GPSError != 0 || g.MaxSpeed != 20 || last.HelloInterval.Seconds() != 1 || last.Scheme.Scheme != "ncis" {
		t.Errorf("the last case is %+v", last.Scenario)
	}
}

func TestMistakenFlagsAreNamed(t *testing.T) {
	for want, flags := range map[string]scenarioFlags{
		`did you mean "imanet"?`:      {Scenario: "imanett"},
		`did you mean "acod"?`:        {Scenario: "imanet", Scheme: []string{"acd"}},
		`did you mean "delay_ms"?`:    {Scenario: "imanet", Metrics: []string{"delay"}},
		`did you mean "nodes.speed"?`: {Scenario: "imanet", Sweep: []string{"speed=1,2"}},
		`--set: "duration" is not`:    {Scenario: "imanet", Set: []string{"duration"}},
	} {
		if _, err := flags.cases(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTheTableComparesAlongTheLastChoice(t *testing.T) {
	for name, c := range map[string]struct {
		flags scenarioFlags
		want  string // the last cell of each row of ratios
	}{
		"schemes":               {scenarioFlags{Scheme: []string{"acod", "ncis", "onetrip"}}, "reference 2.00 3.00"},
		"schemes at each speed": {scenarioFlags{Scheme: []string{"acod", "ncis"}, Sweep: []string{"nodes.speed=2,20"}}, "reference 2.00 reference 1.33"},
		"one scheme":            {scenarioFlags{Scheme: []string{"acod"}, Sweep: []string{"nodes.speed=2,5,20"}}, "reference 2.00 3.00"},
		"two sweeps":            {scenarioFlags{Sweep: []string{"nodes.count=10,20", "nodes.speed=2,20"}}, "reference 2.00 reference 1.33"},
		"one case":              {scenarioFlags{}, ""},
	} {
		c.flags.Scenario = "imanet"
		cases, err := c.flags.cases()
		if err != nil {
			t.Fatal(err)
		}
		var results []measure.Result
		for i, one := range cases {
			results = append(results, measure.Summarise(one, []measure.Metrics{{"delay_ms": float64(i + 1)}}))
		}
		var out strings.Builder
		if err := c.flags.print(&out, results); err != nil {
			t.Fatal(err)
		}
		_, ratios, _ := strings.Cut(out.String(), "ratios")
		_, rows, _ := strings.Cut(ratios, "delay_ms\n")
		var cells []string
		for row := range strings.Lines(rows) {
			cells = append(cells, strings.TrimSpace(row[strings.LastIndexByte(row, ' '):]))
		}
		if strings.Join(cells, " ") != c.want {
			t.Errorf("%s: want the ratios %q in\n%s", name, c.want, &out)
		}
	}
}
