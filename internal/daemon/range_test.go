package daemon

import (
	"log/slog"
	"os"
	"testing"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

func noNotes(func(cache.Record, []byte) bool) {}

func TestLearntRangeSurvivesARestart(t *testing.T) {
	cfg := config.Common{State: t.TempDir(), Range: config.AutoRange}
	d := newDaemon(cfg, slog.New(slog.DiscardHandler))
	begin := d.engineConfig(seal.Key{})
	if begin.Range != config.DefaultRange || !begin.LearnRange {
		t.Fatalf("the first run starts from %v m", begin.Range)
	}
	begin.Range = 120
	d.engine = engine.NewNode(engine.NodeConfig{Config: begin, Notes: noNotes})
	close(d.stopped)
	d.keepRange(t.Context())
	if got := d.engineConfig(seal.Key{}).Range; got != 120 {
		t.Errorf("the next run starts from %v m", got)
	}
	d.cfg.Range = 80
	if d.engineConfig(seal.Key{}).Range != 80 {
		t.Error("the file beats --range")
	}
}

func TestDamagedRangeFileIsIgnored(t *testing.T) {
	f := rangeFileIn(t.TempDir())
	for _, text := range []string{"", "120\n", "meshcache-range-v1 NaN\n", "meshcache-range-v1 -5\n", "meshcache-range-v1 1e9\n"} {
		if err := os.WriteFile(string(f), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := f.read(); got != config.DefaultRange {
			t.Errorf("%q reads as %v", text, got)
		}
	}
}
