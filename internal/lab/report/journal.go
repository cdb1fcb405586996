package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

// Journal keeps each run as it ends, since a report takes hours and may be interrupted.
type Journal struct {
	// OtherBuilds counts the runs that a resumed journal ignores, because another build made them.
	OtherBuilds int

	file    *os.File
	build   Build
	earlier map[runID]measure.Metrics
}

type runID struct {
	Case string `json:"case"`
	Seed uint64 `json:"seed"`
}

type entry struct {
	Build Build `json:"build"`
	runID
	Metrics measure.Metrics `json:"metrics"`
}

// OpenJournal opens the journal of a folder, and makes both if need be. To resume,
// it takes up the runs that the same build made. It never removes any.
func OpenJournal(dir string, build Build, resume bool) (*Journal, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "runs.jsonl"), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	j := &Journal{file: file, build: build, earlier: map[runID]measure.Metrics{}}
	lines := bufio.NewScanner(file)
	for resume && lines.Scan() {
		var e entry
		switch err := json.Unmarshal(lines.Bytes(), &e); {
		case err != nil || e.Metrics == nil: // a line that a crash cut short only costs its run again
		case e.Build != build:
			j.OtherBuilds++
		default:
			j.earlier[e.runID] = e.Metrics
		}
	}
	if err := lines.Err(); err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w", file.Name(), err)
	}
	return j, nil
}

// add may be called from several goroutines, since it is one write.
func (j *Journal) add(id runID, m measure.Metrics) error {
	m = maps.Clone(m)
	maps.DeleteFunc(m, func(_ string, x float64) bool { return math.IsNaN(x) })
	line, err := json.Marshal(entry{j.build, id, m})
	if err != nil {
		return err
	}
	// The newline comes first, to end a line that was cut short.
	if _, err := j.file.Write(append([]byte{'\n'}, line...)); err != nil {
		return err
	}
	return j.file.Sync()
}

// Close ends the journal.
func (j *Journal) Close() error { return j.file.Close() }
