package report

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

// recorded is one paper's report, read back from the files that Save wrote.
type recorded struct {
	section
	t        *testing.T
	cases    map[string]measure.Metrics // their means, by fingerprint
	findings map[string]Finding         // by the claim's text
}

// readRecorded reads the files whose paths begin with prefix.
func readRecorded(t *testing.T, s section, prefix string) recorded {
	t.Helper()
	r := recorded{section: s, t: t, cases: map[string]measure.Metrics{}, findings: map[string]Finding{}}
	heading, rows := readCSV(t, prefix+"cases.csv")
	seeds := slices.Index(heading, "seeds") // settings stand before it, and metrics after
	for _, row := range rows {
		set := Settings("scheme.name=" + row[1])
		for i := 2; i < seeds; i++ {
			if row[i] != "" {
				set = set.and(Settings(heading[i] + "=" + row[i]))
			}
		}
		means := measure.Metrics{}
		for i := seeds + 1; i < len(row); i += 2 { // each is followed by its interval
			means[heading[i]] = figureOf(t, row[i])
		}
		r.cases[r.id(set)] = means
	}

	_, rows = readCSV(t, prefix+"claims.csv")
	for _, row := range rows {
		i := slices.IndexFunc(s.Claims, func(c Claim) bool { return c.Text == row[1] })
		if i < 0 {
			t.Fatalf("%sclaims.csv has %q, which paper %d does not claim", prefix, row[1], s.Number)
		}
		r.findings[row[1]] = Finding{
			Claim: s.Claims[i], Mean: figureOf(t, row[2]), MeanAgainst: figureOf(t, row[3]),
			Estimate: figureOf(t, row[4]), Low: figureOf(t, row[5]), High: figureOf(t, row[6]),
		}
	}
	return r
}

func readCSV(t *testing.T, path string) (heading []string, rows [][]string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rows, err = csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(rows) == 0 {
		t.Fatalf("%s has %d rows: %v", path, len(rows), err)
	}
	return rows[0], rows[1:]
}

func figureOf(t *testing.T, cell string) float64 {
	t.Helper()
	if cell == "" {
		return math.NaN()
	}
	x, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

func (r recorded) id(set Settings) string {
	_, id, err := r.at(set)
	if err != nil {
		r.t.Fatal(err)
	}
	return id
}

func TestASavedReportReadsBack(t *testing.T) {
	dir := t.TempDir()
	report := save(t, dir, false)
	s := report.plan.sections[0]
	saved, findings := readRecorded(t, s, dir+string(filepath.Separator)), report.findings(s)
	if len(findings) == 0 {
		t.Fatal("no claim was judged")
	}
	row := func(f Finding) string { return fmt.Sprint(f.Means(), f.Measured(), f.Verdict()) }
	for _, want := range findings {
		if got := saved.findings[want.Text]; row(got) != row(want) {
			t.Errorf("%s: got %s, want %s", want.Text, row(got), row(want))
		}
		if got := want.Quantity.Of(saved.cases[saved.id(want.Of)]); short(got) != short(want.Mean) {
			t.Errorf("%s: the cases give %g, want %g", want.Text, got, want.Mean)
		}
	}
}
