package trial

import (
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/item"
)

const seed = 1

func TestMain(m *testing.M) { bedtest.Main(m) }

func small(t *testing.T, settings ...scenario.Setting) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Load("testdata/small.toml")
	bedtest.Must(t, err)
	s, err = s.With(settings...)
	bedtest.Must(t, err)
	return s
}

// In real time, hits and frames depend on how fast the machine is. These do not.
func TestRunMakesTheSimulatorsReads(t *testing.T) {
	t.Parallel()
	s := small(t)
	simulated, err := sim.Run(t.Context(), s, seed, sim.Watch{})
	bedtest.Must(t, err)
	daemons, err := Run(t.Context(), bedtest.Programs(t), s, seed, nil)
	bedtest.Must(t, err)
	if daemons["reads"] != simulated["reads"] || daemons["stale"] != 0 {
		t.Errorf("%v reads, %v of them stale; want %v and none", daemons["reads"], daemons["stale"], simulated["reads"])
	}
	for _, name := range []string{"success", "hit", "messages", "bytes"} {
		if !(daemons[name] > 0) {
			t.Errorf("%s is %v", name, daemons[name])
		}
	}
}

func TestNodesCanFollowEveryAP(t *testing.T) {
	t.Parallel()
	s := small(t,
		scenario.Setting{Key: "aps.count", Value: "2"}, scenario.Setting{Key: "aps.at", Value: "0 0;2000 0"})
	hosts, err := workload.Hosts(s, seed)
	bedtest.Must(t, err)
	run, err := newTrial(bedtest.Programs(t), s, seed)
	bedtest.Must(t, err)
	defer run.mesh.Close()
	ctx := bedtest.Context(t)
	bedtest.Must(t, run.build(ctx, hosts[:s.APs.Count+1]))
	reader := run.mesh.Nodes()[s.APs.Count]
	for i, ap := range run.aps {
		at, _ := hosts[i].Track.At(0)
		reader.Place(at)
		_, err := reader.Await(ctx, testbed.Via(ap))
		bedtest.Must(t, err)
		a, err := reader.Get(ctx, run.load.Keys[0], "Cache-Control: no-cache")
		if err != nil || a.Code != http.StatusOK {
			t.Errorf("through %s: %v, %v", ap.Name(), a, err)
		}
		bedtest.Must(t, ap.Stop(ctx))
	}
}

func TestJudgeKnowsOldAndForeignBodies(t *testing.T) {
	hashes := []item.Hash{item.Sum([]byte("old")), item.Sum([]byte("current")), item.Sum([]byte("coming"))}
	for body, want := range map[string]struct {
		stale   bool
		failure string
	}{"old": {stale: true}, "current": {}, "coming": {}, "other": {failure: "corrupt"}} {
		got := judge(testbed.Answer{Code: http.StatusOK, Body: []byte(body)}, hashes, 1)
		if got.Stale != want.stale || got.Failure != want.failure {
			t.Errorf("%s: got %+v, want %+v", body, got, want)
		}
	}
}

func TestCheckRefusesWhatDaemonsCannotDo(t *testing.T) {
	err := Check(small(t, scenario.Setting{Key: "nodes.cache", Value: "false"}))
	if err == nil || !strings.Contains(err.Error(), "nodes.cache=true") {
		t.Errorf("got %v, want advice about the cache", err)
	}
}
