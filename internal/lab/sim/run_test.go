package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/schemes"
)

var smallImanet = []string{"nodes.count=12", "area.width=800", "area.height=400", "duration=60s", "reads.interval=5s", "updates.interval=2s"}

func traceOf(t *testing.T, s *scenario.Scenario, seed uint64) (string, measure.Metrics) {
	t.Helper()
	var trace strings.Builder
	m, err := Run(t.Context(), s, seed, Watch{Trace: &trace})
	if err != nil {
		t.Fatal(err)
	}
	return trace.String(), m
}

func TestEverySchemeReplaysItsSeedAndMeetsTheSameWorkload(t *testing.T) {
	workload := regexp.MustCompile(`(?m)^ *[0-5]?\d\.\d+  (\w+ reads|update) ".*$`)
	var first []string
	for _, name := range schemes.Names() {
		s := builtin(t, "imanet", append(smallImanet, "scheme.name="+name)...)
		trace, _ := traceOf(t, s, 1)
		if again, _ := traceOf(t, s, 1); trace != again {
			t.Errorf("%s: two runs of one seed differ", name)
		}
		met := workload.FindAllString(trace, -1)
		if first == nil {
			first = met
		}
		if len(met) < 100 || !slices.Equal(met, first) {
			t.Errorf("%s met %d reads and updates, which are not the first scheme's %d", name, len(met), len(first))
		}
	}
	other, _ := traceOf(t, builtin(t, "imanet", smallImanet...), 2)
	if slices.Equal(workload.FindAllString(other, -1), first) {
		t.Error("another seed gave the same workload")
	}
}

func TestAStudyGivesTheSameBytesOnAnyNumberOfCores(t *testing.T) {
	cases, err := builtin(t, "imanet", smallImanet...).Sweep(nil, scenario.Along("nodes.speed", "1", "10"))
	if err != nil {
		t.Fatal(err)
	}
	var printed [2]bytes.Buffer
	for i, workers := range []int{1, 5} {
		results, err := Study{Cases: cases, FirstSeed: 7, Seeds: 3, Workers: workers}.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if err := (measure.Sheet{Results: results}).WriteCSV(&printed[i]); err != nil {
			t.Fatal(err)
		}
		expect(t, results[1].Runs[2], measure.Metrics{"airtime_ms": runSeed(t, cases[1].Scenario, 9)["airtime_ms"]})
	}
	if printed[0].String() != printed[1].String() {
		t.Errorf("one worker:\n%s\nfive:\n%s", &printed[0], &printed[1])
	}
}

func TestMetricsOfAChain(t *testing.T) {
	for name, c := range map[string]struct {
		settings []string
		want     measure.Metrics
	}{
		"own copy": {nil, measure.Metrics{
			"success": 1, "reachable": 1, "success_reachable": 1, "stale": 0, "hit_local": 1, "hit_remote": 0, "hops": 0, "validation_hops": 3,
			"cache_fill": 1, "floor_hops": 0, "route_broken": 0, "route_predicted": 1,
		}},
		"no cache": {[]string{"nodes.cache=false"}, measure.Metrics{"success": 1, "hit": 0, "cache_fill": 0, "hops": 3, "floor_hops": 3}},
		"cut off": {
			[]string{"nodes.reader.at=651 0"},
			measure.Metrics{"success": 0, "reachable": 0, "floor_airtime_ms": 0, "failed_no_route": 1, "uplink": 0},
		},
		"second AP": {
			[]string{"aps.count=2", "aps.at=0 0;800 0", "nodes.cache=false"},
			measure.Metrics{"success": 1, "hops": 1, "floor_hops": 1},
		},
		"across a torus": {[]string{"area.width=800", "area.torus=true"}, measure.Metrics{"validation_hops": 1}},
	} {
		t.Run(name, func(t *testing.T) { expect(t, runSeed(t, parsed(t, chain, c.settings...), 1), c.want) })
	}
}

func TestOnTheFadingRadioOnlyUsableLinksReach(t *testing.T) {
	for metres, want := range map[int]float64{260: 1, 290: 0} {
		s := parsed(t, chain, "radio.model=fading", "duration=20s", "nodes.relay.count=0", fmt.Sprintf("nodes.reader.at=%d 0", metres))
		expect(t, runSeed(t, s, 1), measure.Metrics{"reachable": want})
	}
}

func TestStaleReadsAreCounted(t *testing.T) {
	weak := runSeed(t, parsed(t, chain, "updates.interval=1s", "reads.cache-control=max-stale"), 1)
	if weak["stale"] < weak["reads"]/2 {
		t.Errorf("%v of %v max-stale reads were stale, though the item changes each second", weak["stale"], weak["reads"])
	}
	expect(t, runSeed(t, parsed(t, chain, "updates.interval=1s", "reads.cache-control=no-cache"), 1), measure.Metrics{"stale": 0, "success": 1})
}

func TestRetriesCostAirtimeAndEnergyButNoMessages(t *testing.T) {
	oneHop := []string{"nodes.relay.count=0", "nodes.reader.at=100 0", "nodes.cache=false", "database.size=50KiB", "database.items=1000", "reads.pattern=uniform"}
	clean := runSeed(t, parsed(t, chain, oneHop...), 1)
	lossy := runSeed(t, parsed(t, chain, append(oneHop, "radio.loss=0.2")...), 1)
	for name, want := range map[string]float64{"messages_reply": 1, "airtime_ms_reply": 1.25, "energy_ap_mj": 1.25} {
		if got := lossy[name] / clean[name]; got < want*0.97 || got > want*want*1.03 {
			t.Errorf("loss multiplied %s by %.3f, want %v or, with lost acks, its square", name, got, want)
		}
	}
	// Nearly all the bytes go from the AP to the node.
	for name, want := range map[string]float64{
		"energy_ap_mj":    (1.9*clean["bytes"] + 454*clean["messages"]) / 1000,
		"energy_nodes_mj": (0.5*clean["bytes"] + 356*clean["messages"]) / 1000,
	} {
		if math.Abs(clean[name]/want-1) > 0.06 {
			t.Errorf("%s = %v, want about %v", name, clean[name], want)
		}
	}
}

func TestMessagesAreTheFramesOfTheTrace(t *testing.T) {
	trace, m := traceOf(t, builtin(t, "imanet", append(smallImanet, "scheme.name=acod")...), 1)
	frames := regexp.MustCompile(`(?m)^ *[0-5]?\d\.\d+  \w+ > `).FindAllString(trace, -1)
	expect(t, m, measure.Metrics{"messages": float64(len(frames)) / m["reads"]})
}

func TestEveryBuiltInRuns(t *testing.T) {
	for _, name := range scenario.Names() {
		side := "300"
		if builtin(t, name).Radio.Model == medium.Fading {
			side = "80" // longer links are too slow for this many reads
		}
		settings := []string{"warm-up=0s", "duration=20s", "reads.interval=10s", "nodes.count=10", "area.width=" + side, "area.height=" + side}
		if builtin(t, name).Groups()[0].Mobility == scenario.Placed {
			settings = []string{"duration=20s", "reads.interval=10s", "database.items=1000"}
		}
		if builtin(t, name).Pins() {
			settings = append(settings, "database.items=20", "reads.cache-control=max-stale")
		}
		m := runSeed(t, builtin(t, name, settings...), 1)
		if m["success"] < 0.9 || m["stale"] > 0 {
			t.Errorf("%s: success %v, stale %v", name, m["success"], m["stale"])
		}
		for metric := range m {
			if !slices.Contains(measure.Known(), metric) {
				t.Errorf("%s: %s is not in the catalogue", name, metric)
			}
		}
	}
}

func TestARunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Run(ctx, builtin(t, "imanet", "duration=1000h"), 1, Watch{Progress: func(time.Duration) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
