package trial

import (
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestMain(m *testing.M) { bedtest.Main(m) }

func small(t *testing.T, settings ...scenario.Setting) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Load("testdata/small.toml")
	bedtest.Must(t, err)
	s, err = s.With(settings...)
	bedtest.Must(t, err)
	return s
}

func TestRealDaemonsAgreeWithTheSimulator(t *testing.T) {
	s := small(t)
	daemons, err := Run(t.Context(), bedtest.Programs(t), s, 1, nil)
	bedtest.Must(t, err)
	simulated, err := sim.Run(t.Context(), s, 1, sim.Watch{})
	bedtest.Must(t, err)
	for _, name := range []string{"reads", "success", "hit", "messages", "bytes"} {
		t.Logf("%s: %.3f simulated, %.3f on daemons", name, simulated[name], daemons[name])
		if !(math.Abs(daemons[name]/simulated[name]-1) <= 0.1) {
			t.Errorf("%s differs by more than 10%%", name)
		}
	}
	if daemons["stale"] != 0 {
		t.Errorf("%v stale reads", daemons["stale"])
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
