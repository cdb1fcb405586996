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
	simulated, err := sim.Run(t.Context(), s, 1, sim.Watch{})
	bedtest.Must(t, err)
	// Daemons that are kept waiting for the processor miss the frame that a
	// receipt would ride on, so a run on a busy machine may be tried again.
	var apart []string
	for range 3 {
		daemons, err := Run(t.Context(), bedtest.Programs(t), s, 1, nil)
		bedtest.Must(t, err)
		if daemons["stale"] != 0 {
			t.Fatalf("%v stale reads", daemons["stale"])
		}
		apart = nil
		for _, name := range []string{"reads", "success", "hit", "messages", "bytes"} {
			t.Logf("%s: %.3f simulated, %.3f on daemons", name, simulated[name], daemons[name])
			if !(math.Abs(daemons[name]/simulated[name]-1) <= 0.1) {
				apart = append(apart, name)
			}
		}
		if apart == nil {
			return
		}
	}
	t.Errorf("%v differ by more than 10%%", apart)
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
