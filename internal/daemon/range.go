package daemon

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/host/fsync"
)

const (
	rangeFormat = "meshcache-range-v1 %g\n"
	// To spare an SD card, the range is saved only so often, and if it has moved by a share of itself.
	saveRangeEvery = time.Minute
	rangeStep      = 0.02
)

// rangeFile keeps what --range auto has learnt. Losing it costs only the learning.
type rangeFile string

func rangeFileIn(dir string) rangeFile { return rangeFile(filepath.Join(dir, "range")) }

func (f rangeFile) read() (metres float64) {
	text, _ := os.ReadFile(string(f))
	if _, err := fmt.Sscanf(string(text), rangeFormat, &metres); err != nil || !(metres >= gpsce.MinRange && metres <= gpsce.MaxRange) {
		return config.DefaultRange
	}
	return metres
}

func (f rangeFile) write(metres float64) error {
	if math.Abs(metres-f.read()) < rangeStep*metres {
		return nil
	}
	return fsync.WriteFile(string(f), fmt.Appendf(nil, rangeFormat, math.Round(metres)))
}

// keepRange saves the learnt range from time to time, and once the loop has stopped.
func (d *daemon) keepRange(ctx context.Context) {
	if d.cfg.Range != config.AutoRange {
		return
	}
	save := func(metres float64) {
		if err := rangeFileIn(d.cfg.State).write(metres); err != nil {
			d.log.Warn("cannot save the learnt range", "err", err)
		}
	}
	for {
		select {
		case <-d.stopped:
			save(d.engine.Range())
			return
		case <-time.After(saveRangeEvery):
			if metres, err := query(ctx, d.loop, d.engine.Range); err == nil {
				save(metres)
			}
		}
	}
}
