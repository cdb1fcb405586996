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
	t      *testing.T
	cases  map[string]measure.Result // by fingerprint, and without their runs
	paired map[string]Finding        // by the claim's text
}

// readRecorded reads the files whose paths begin with prefix.
func readRecorded(t *testing.T, s section, prefix string) recorded {
	t.Helper()
	r := recorded{section: s, t: t, cases: map[string]measure.Result{}, paired: map[string]Finding{}}
	heading, rows := readCSV(t, prefix+"cases.csv")
	seeds := slices.Index(heading, "seeds") // settings stand before it, and metrics after
	for _, row := range rows {
		set := Settings("scheme.name=" + row[1])
		for i := 2; i < seeds; i++ {
			if row[i] != "" {
				set = set.and(Settings(heading[i] + "=" + row[i]))
			}
		}
		result := measure.Result{Mean: measure.Metrics{}, CI95: measure.Metrics{}}
		for i := seeds + 1; i < len(row); i += 2 {
			result.Mean[heading[i]], result.CI95[heading[i]] = figureOf(t, row[i]), figureOf(t, row[i+1])
		}
		r.cases[r.id(set)] = result
	}

	_, rows = readCSV(t, prefix+"claims.csv")
	for _, row := range rows {
		i := slices.IndexFunc(s.Claims, func(c Claim) bool { return c.Text == row[1] })
		if i < 0 {
			t.Fatalf("%sclaims.csv has %q, which paper %d does not claim", prefix, row[1], s.Number)
		}
		r.paired[row[1]] = Finding{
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

// mean is right only for a quantity that is a sum of metrics, as its interval is worked out from theirs.
func (r recorded) mean(q Quantity, set Settings) (mean, half float64, ran bool) {
	result, ran := r.cases[r.id(set)]
	return q.Of(result.Mean), q.Of(result.CI95), ran
}

// fromMeans judges a claim that is newer than the report, if that has its cases.
// The seeds can no longer be paired, so a ratio spans the extremes of both intervals.
func (r recorded) fromMeans(c Claim) (f Finding, ran bool) {
	a, halfA, ran := r.mean(c.Quantity, c.Of)
	f = Finding{Claim: c, Mean: a, Estimate: a, Low: max(a-halfA, 0), High: a + halfA}
	if c.Against == "" {
		return f, ran
	}
	b, halfB, ranAgainst := r.mean(c.Quantity, c.Against)
	f.MeanAgainst, f.Estimate = b, a/b
	f.Low, f.High = f.Low/(b+halfB), f.High/max(b-halfB, 0)
	if a == b && halfA == halfB { // to eight figures, so the runs gave the same
		f.Low, f.High = 1, 1
	}
	return f, ran && ranAgainst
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
		if got := saved.paired[want.Text]; row(got) != row(want) {
			t.Errorf("%s: got %s, want %s", want.Text, row(got), row(want))
		}
		if got, ran := saved.fromMeans(want.Claim); !ran || got.Means() != want.Means() {
			t.Errorf("%s: the cases give %s, want %s", want.Text, got.Means(), want.Means())
		}
	}
}

func TestAnUnpairedRatioSpansBothIntervals(t *testing.T) {
	r := recorded{section: planOf(t, Options{Seeds: 1, Scale: 1}, "3.7").sections[0], t: t}
	result := func(mean, half float64) measure.Result {
		return measure.Result{Mean: measure.Metrics{"hops": mean}, CI95: measure.Metrics{"hops": half}}
	}
	r.cases = map[string]measure.Result{r.id(acod.Set): result(2, 1), r.id(per.Set): result(5, 1)}
	if f, ran := r.fromMeans(less("", hops, acod.Set, per.Set)); !ran || f.Measured() != "0.400 (0.167 to 0.750)" {
		t.Errorf("got %s, %t", f.Measured(), ran)
	}
	if _, ran := r.fromMeans(less("", hops, acod.Set, onetrip.Set)); ran {
		t.Error("a claim was judged without one of its cases")
	}
}
