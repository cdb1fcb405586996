package trial

import (
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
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
