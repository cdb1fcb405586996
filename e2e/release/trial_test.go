package release

import (
	"bytes"
	"encoding/csv"
	"path/filepath"
	"reflect"
	"testing"
)

// recordTrial runs a short trial on b's daemons, and returns the folder of its logs.
func recordTrial(t *testing.T, b build) string {
	t.Helper()
	m, dir := newMesh(t), t.TempDir()
	gateway := m.start(b, hop("gateway", 0), "--record="+filepath.Join(dir, "gateway"))
	node := m.start(b, hop("node", 1), "--record="+filepath.Join(dir, "node"))
	change(gateway, "item", node)
	node.Stop()
	gateway.Stop()
	return dir
}

// trialSummary is what summary.json takes straight from the logs.
type trialSummary struct {
	Schemes, Problems []string
	Verdicts          map[string]int
	Hosts             []struct {
		Name, Role, Address            string
		Runs, Reads, Successes, Writes int
		Outcomes                       map[string]int
	}
}

func TestTrialLogsOpen(t *testing.T) {
	t.Parallel()
	logs := recordTrial(t, released)
	report := func(b build) (summary []byte, reads []map[string]string) {
		out := t.TempDir()
		b.run(t, "meshlab", "report", logs, "--out", out)
		return readFile(t, filepath.Join(out, "summary.json")), readCSV(t, filepath.Join(out, "reads.csv"))
	}
	oldSummary, oldReads := report(released)
	newSummary, newReads := report(current)

	was, is := decode[trialSummary](t, oldSummary), decode[trialSummary](t, newSummary)
	if len(is.Hosts) != 2 || is.Hosts[0].Writes != 3 || is.Hosts[1].Successes != 3 || !reflect.DeepEqual(was, is) {
		t.Errorf("after three writes and three reads the summary is\n%+v\nand the release's is\n%+v", is, was)
	}
	wantKept(t, "summary.json", shapeOf(t, oldSummary, nil), shapeOf(t, newSummary, nil))
	if len(newReads) != len(oldReads) {
		t.Fatalf("reads.csv has %d rows, and the release's %d", len(newReads), len(oldReads))
	}
	for i := range oldReads {
		wantKept(t, "reads.csv", oldReads[i], newReads[i])
	}
}

// Scripts read the logs too, and the released report is one that reads every kind of entry.
func TestReleaseReadsCurrentTrialLogs(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	released.run(t, "meshlab", "report", recordTrial(t, current), "--out", out)
	s := decode[trialSummary](t, readFile(t, filepath.Join(out, "summary.json")))
	if len(s.Problems) > 0 || len(s.Hosts) != 2 || s.Hosts[0].Writes != 3 || s.Hosts[1].Successes != 3 {
		t.Errorf("after three writes and three reads the summary is %+v", s)
	}
}

// readCSV returns each row by the names of its columns.
func readCSV(t *testing.T, path string) []map[string]string {
	t.Helper()
	lines, err := csv.NewReader(bytes.NewReader(readFile(t, path))).ReadAll()
	must(t, err)
	var rows []map[string]string
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, column := range lines[0] {
			row[column] = line[i]
		}
		rows = append(rows, row)
	}
	return rows
}
