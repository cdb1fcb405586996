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
	file    *os.File
	earlier map[runID]measure.Metrics
}

type runID struct {
	Case string `json:"case"`
	Seed uint64 `json:"seed"`
}

type entry struct {
	runID
	Metrics measure.Metrics `json:"metrics"`
}

// OpenJournal opens the journal of a folder, and makes both if need be. Its runs
// are used only to resume, since they may be an older build's. Of two alike, the later counts.
func OpenJournal(dir string, resume bool) (*Journal, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "runs.jsonl"), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	j := &Journal{file: file, earlier: map[runID]measure.Metrics{}}
	lines := bufio.NewScanner(file)
	for resume && lines.Scan() {
		// A line that a crash cut short only costs its run again.
		if e := (entry{}); json.Unmarshal(lines.Bytes(), &e) == nil && e.Metrics != nil {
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
	line, err := json.Marshal(entry{id, m})
	if err == nil {
		// The newline comes first, to end a line that was cut short.
		_, err = j.file.Write(append([]byte{'\n'}, line...))
	}
	return err
}

// Close ends the journal.
func (j *Journal) Close() error { return j.file.Close() }
