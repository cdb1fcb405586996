package report

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
)

var tiny = Options{FirstSeed: 1, Seeds: 2, Scale: 0.01, Coarse: true, Set: []scenario.Setting{
	{Key: "nodes.count", Value: "5"}, {Key: "area.width", Value: "400"}, {Key: "area.height", Value: "400"},
	{Key: "reads.interval", Value: "20s"}, {Key: "database.size", Value: "100"}, {Key: "database.items", Value: "50"},
	{Key: "description", Value: "<script>"},
}}

// save makes a report of one figure, which has twelve cases.
func save(t *testing.T, dir string, resume bool) *Report {
	t.Helper()
	journal, err := OpenJournal(dir, "a build", resume)
	if err != nil {
		t.Fatal(err)
	}
	defer journal.Close()
	r, err := planOf(t, tiny, "3.7").Run(t.Context(), journal)
	if err == nil {
		err = r.Save(dir)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func read(t *testing.T, dir, name string) []byte {
	t.Helper()
	b, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestReportShowsWhatTheSimulatorMeasures(t *testing.T) {
	dir := t.TempDir()
	r := save(t, dir, false)

	s, err := tiny.load("ncis")
	if err != nil {
		t.Fatal(err)
	}
	cases, err := s.Sweep(tiny.lengths(s), scenario.Along(scenario.SchemeKey, "ncis"), scenario.Along("updates.interval", "200s"))
	if err != nil {
		t.Fatal(err)
	}
	alone, err := sim.Study{Cases: cases, FirstSeed: 1, Seeds: 2}.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	mean := alone[0].Mean["delay_ms"]
	rows, err := csv.NewReader(bytes.NewReader(read(t, dir, "figures.csv"))).ReadAll()
	if err != nil || len(rows) != 13 {
		t.Fatalf("got %d rows, %v", len(rows), err)
	}
	want := fmt.Sprintf("3,7,,delay_ms,NCIS,updates.interval,200s,%.6g,%.6g,2,", mean, alone[0].CI95["delay_ms"])
	if got := strings.Join(rows[6], ","); !strings.HasPrefix(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}

	var claims strings.Builder
	if err := r.WriteClaims(&claims); err != nil {
		t.Fatal(err)
	}
	page, means := string(read(t, dir, Page)), "mean delay (ms): "+short(mean)+" against"
	if !strings.Contains(claims.String(), means) || !strings.Contains(page, means) {
		t.Errorf("%q is not both in the page and in\n%s", means, &claims)
	}
	if n := strings.Count(page, "<svg"); n != 4+1 {
		t.Errorf("the page has %d pictures, want four keys and a plot", n)
	}
	for _, foreign := range []string{"<script", "src=", "<link", "url(", "<?xml"} {
		if strings.Contains(page, foreign) {
			t.Errorf("the page has %q", foreign)
		}
	}
}

func TestResumeRunsOnlyWhatIsMissing(t *testing.T) {
	dir := t.TempDir()
	save(t, dir, false)
	page, cases, journal := read(t, dir, Page), read(t, dir, "cases.csv"), read(t, dir, "runs.jsonl")
	if err := os.Truncate(filepath.Join(dir, "runs.jsonl"), int64(len(journal)-10)); err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		resume bool
		lines  int
	}{{true, 24 + 1}, {true, 24 + 1}, {false, 24 + 1 + 24}} {
		save(t, dir, step.resume)
		if got := bytes.Count(read(t, dir, "runs.jsonl"), []byte("\n")); got != step.lines {
			t.Errorf("resume=%t: %d runs so far, want %d", step.resume, got, step.lines)
		}
		if !bytes.Equal(read(t, dir, Page), page) || !bytes.Equal(read(t, dir, "cases.csv"), cases) {
			t.Errorf("resume=%t: the page or the cases changed", step.resume)
		}
	}
}

func TestResumeTakesOnlyTheSameRuns(t *testing.T) {
	dir := t.TempDir()
	save(t, dir, false)
	longer, moreSeeds, changed := tiny, tiny, tiny
	longer.Scale *= 2
	moreSeeds.Seeds++
	changed.Set = append(slices.Clone(tiny.Set), scenario.Setting{Key: "radio.range", Value: "249"})
	for name, c := range map[string]struct {
		options         Options
		build           Build
		reused, ignored int
	}{
		"the same":         {tiny, "a build", 24, 0},
		"more seeds":       {moreSeeds, "a build", 24, 0},
		"another build":    {tiny, "another", 0, 24},
		"another length":   {longer, "a build", 0, 0},
		"another scenario": {changed, "a build", 0, 0},
	} {
		journal, err := OpenJournal(dir, c.build, true)
		if err != nil {
			t.Fatal(err)
		}
		if _, reused := planOf(t, c.options, "3.7").Runs(journal); reused != c.reused || journal.OtherBuilds != c.ignored {
			t.Errorf("%s: %d runs are reused and %d ignored, want %d and %d", name, reused, journal.OtherBuilds, c.reused, c.ignored)
		}
		journal.Close()
	}
}

func TestAChangedTrackMakesAnotherCase(t *testing.T) {
	path := filepath.Join(t.TempDir(), "walk.ns2")
	s, err := Options{Scale: 1, Set: []scenario.Setting{{Key: "nodes.mobility", Value: "recorded"}, {Key: "nodes.tracks", Value: path}}}.load("ncis")
	if err != nil {
		t.Fatal(err)
	}
	var ids [2]string
	for i := range ids {
		if err := os.WriteFile(path, fmt.Appendf(nil, "$node_(0) set X_ %d\n", i), 0o600); err != nil {
			t.Fatal(err)
		}
		ids[i], err = fingerprint(s)
		if err != nil {
			t.Fatal(err)
		}
	}
	if ids[0] == ids[1] {
		t.Errorf("both have the fingerprint %s", ids[0])
	}
}
