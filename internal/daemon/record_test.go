package daemon

import (
	"log/slog"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/roadside"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// A trial is replayed at the range in its log, which may be that of a box with no radio.
func TestTheLogHasTheExactRange(t *testing.T) {
	for role, build := range map[string]func(engine.Config) engine.Engine{
		"node": func(cfg engine.Config) engine.Engine {
			return engine.NewNode(engine.NodeConfig{Config: cfg, Notes: noNotes})
		},
		"home agent": func(cfg engine.Config) engine.Engine { return roadside.NewHomeAgent(cfg) },
	} {
		t.Run(role, func(t *testing.T) {
			cfg := config.Common{Range: 87.5, Record: t.TempDir(), RecordSize: 16 << 20}
			d := newDaemon(cfg, slog.New(slog.DiscardHandler))
			d.engine = build(d.engineConfig(seal.Key{}))
			stop, err := d.startRecord(seal.Key{}, record.Run{})
			if err != nil {
				t.Fatal(err)
			}
			stop()
			log, err := record.Load(cfg.Record, 100)
			if err != nil {
				t.Fatal(err)
			}
			run := log.Runs[0]
			if last := run.Entries[len(run.Entries)-1].Counters; run.Range != cfg.Range || last.Range != cfg.Range {
				t.Errorf("the log begins with %v m and ends with %v m, want %v", run.Range, last.Range, cfg.Range)
			}
		})
	}
}
