package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/lab/field"
	"github.com/meshcache/meshcache/internal/lab/load"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/geo"
)

var keepTrial = flag.String("trial", "", "a new folder in which TestFieldTrial leaves its logs and report")

const trialScenario = `
duration = "20s"
[database]
items = 30
size = "4KiB"
[reads]
interval = "500ms"
[updates]
interval = "300ms"
hot-items = 5
`

// trialWalks are from where to where each node goes, in 20 s. Some leave the mesh, and one comes into it.
var trialWalks = [][2]geo.Vec{
	{{East: 150, North: 40}, {East: 200, North: 90}},
	{{East: -120, North: 60}, {East: -190, North: -40}},
	{{East: 60, North: -120}, {East: 330, North: -60}},
	{{East: 330, North: 130}, {East: 400, North: 170}},
	{{East: -300, North: 120}, {East: -560, North: 170}},
	{{East: -40, North: 140}, {East: -90, North: 400}},
	{{East: 760, North: -130}, {East: 480, North: -110}},
	{{East: -60, North: -150}, {East: -130, North: -400}},
	{{East: 500, North: 230}, {East: 720, North: 300}},
	{{East: 40, North: 60}, {East: 110, North: 170}},
}

// fieldTrial is a mesh that records.
type fieldTrial struct {
	t        *testing.T
	m        bedtest.Mesh
	dir      string
	scenario string
	tool     string
}

func (f fieldTrial) command(program string, args ...string) ([]byte, error) {
	var errs bytes.Buffer
	cmd := exec.CommandContext(bedtest.Context(f.t), program, args...)
	cmd.Env, cmd.Stderr = testbed.CleanEnv(), &errs
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%q: %w: %s", args, err, &errs)
	}
	return out, err
}

// load runs meshcache load, and adds its outcomes to sum.
func (f fieldTrial) load(sum map[string]int, n bedtest.Node, what string, args ...string) error {
	out, err := f.command(f.tool, append([]string{"--server", n.URL(), "--keys", f.m.Keys(), "load", what, f.scenario, "--json"}, args...)...)
	var counts load.Counts
	if err == nil {
		err = json.Unmarshal(out, &counts)
	}
	for outcome, n := range counts.Outcomes {
		sum[outcome] += n
	}
	return err
}

func (f fieldTrial) start(spec testbed.Spec, uptime int) bedtest.Node {
	spec.Flags = []string{"--record", filepath.Join(f.dir, spec.Name)}
	// Where the kernel has time namespaces, each host gets a boot clock of its own.
	if wrapper := []string{"unshare", "--time", fmt.Sprint("--boottime=", uptime)}; exec.Command(wrapper[0], append(wrapper[1:], "true")...).Run() == nil {
		spec.Wrapper = wrapper
	}
	return f.m.Start(spec)
}

func (f fieldTrial) recordedReads(n bedtest.Node) (reads int) {
	l, err := record.Load(filepath.Join(f.dir, n.Name()), 1e6)
	must(f.t, err)
	for _, e := range l.Runs[0].Entries {
		if e.Read != nil {
			reads++
		}
	}
	return reads
}

func total(outcomes map[string]int) (sum int) {
	for _, n := range outcomes {
		sum += n
	}
	return sum
}

// run returns what the loads counted, by host. The even nodes take copies up to 5 s old.
func (f fieldTrial) run() map[string]map[string]int {
	ap := f.start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed}, 1000)
	counted := map[string]map[string]int{"ap": {}}
	must(f.t, f.load(counted["ap"], ap, "fill"))
	skews := map[int]time.Duration{1: -1024 * 7 * 24 * time.Hour, 4: 3 * time.Hour}
	var nodes []bedtest.Node
	for i, walk := range trialWalks {
		n := f.start(testbed.Spec{Name: fmt.Sprintf("n%02d", i+1), At: walk[0], GPSSkew: skews[i]}, 7919*i)
		nodes, counted[n.Name()] = append(nodes, n), map[string]int{}
	}
	nodes[0].Await(testbed.Connected)

	var loads errgroup.Group
	loads.Go(func() error { return f.load(counted["ap"], ap, "updates") })
	for i, n := range nodes {
		n.Walk(trialWalks[i][1], trialWalks[i][1].Sub(trialWalks[i][0]).Len()/20)
		if i < len(nodes)-1 {
			want := []string{"no-cache", "max-age=5"}[i%2]
			loads.Go(func() error { return f.load(counted[n.Name()], n, "reads", "--set", "reads.cache-control="+want) })
		}
	}
	victim := nodes[len(nodes)-1]
	must(f.t, f.load(counted[victim.Name()], victim, "reads", "--duration=8s"))
	bedtest.Eventually(f.t, "the log of a running daemon", func() bool { return f.recordedReads(victim) == total(counted[victim.Name()]) })
	victim.Kill()
	victim.Start()
	must(f.t, f.load(counted[victim.Name()], victim, "reads", "--duration=8s", "--seed=2"))
	must(f.t, loads.Wait())
	for _, n := range append(nodes, ap) {
		n.Stop()
	}
	return counted
}

func TestFieldTrial(t *testing.T) {
	t.Parallel()
	f := fieldTrial{
		t: t, m: bedtest.New(t, medium.Config{BitRate: 2e6}), tool: bedtest.Command(t, "meshcache"),
		dir: cmp.Or(*keepTrial, t.TempDir()), scenario: filepath.Join(t.TempDir(), "trial.toml"),
	}
	must(t, os.WriteFile(f.scenario, []byte(trialScenario), 0o600))
	meshlab, out := bedtest.Command(t, "meshlab"), filepath.Join(f.dir, "report")
	counted := f.run()

	_, err := f.command(meshlab, "report", f.dir, "--out", out)
	must(t, err)
	text, err := os.ReadFile(filepath.Join(out, "summary.json"))
	must(t, err)
	var report field.Summary
	must(t, json.Unmarshal(text, &report))
	if len(report.Hosts) != len(counted) || report.Hosts[0].Writes != total(counted["ap"]) {
		t.Fatalf("the AP took %v, and the report has %+v", counted["ap"], report.Hosts)
	}
	for i, h := range report.Hosts[1:] {
		if !maps.Equal(h.Outcomes, counted[h.Name]) || h.Reads == 0 {
			t.Errorf("%s: the load counted %v, and the report %v", h.Name, counted[h.Name], h.Outcomes)
		}
		if strong := i%2 == 0 || i == len(trialWalks)-1; strong && h.Stale > 0 {
			t.Errorf("%s: %d strong reads are called stale", h.Name, h.Stale)
		}
	}
	if len(report.Problems) != 1 || !strings.HasPrefix(report.Problems[0], "n10: the log breaks off") {
		t.Errorf("the problems are %q, want only the kill", report.Problems)
	}
	if v := report.Verdicts; v["stale"] == 0 || v["undecided"] > v["current"]/4 || report.Metrics["failed_no_route"] == 0 {
		t.Errorf("verdicts %v, metrics %v", v, report.Metrics)
	}
	if miss, ok := report.Metrics["prediction_error_s"]; !ok || miss > 30 {
		t.Errorf("the prediction error is %v", miss)
	}

	t.Run("in a browser", func(t *testing.T) { newBrowser(t).readReport("trial", filepath.Join(out, field.Page)) })

	text, err = f.command(meshlab, "sim", f.dir, "--scheme=onetrip,mts", "--set=scheme.ir-interval=2s", "--seeds=1", "--json")
	must(t, err)
	t.Logf("trial: %v %v\nreplays: %s", report.Metrics, report.Verdicts, text)
	var schemes []string
	for line := range bytes.Lines(text) {
		var replay struct {
			Scheme         string
			Reads, Success float64
		}
		must(t, json.Unmarshal(line, &replay))
		schemes = append(schemes, replay.Scheme)
		if replay.Reads != report.Metrics["reads"] || math.Abs(replay.Success-report.Metrics["success"]) > 0.1 {
			t.Errorf("the replay gave %+v", replay)
		}
	}
	if !slices.Equal(schemes, []string{"onetrip", "mts"}) {
		t.Errorf("replayed %q", schemes)
	}
}
