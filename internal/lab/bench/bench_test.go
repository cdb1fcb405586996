package bench

import (
	"math"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestMain(m *testing.M) { bedtest.Main(m) }

// The lower bounds are what no protocol can beat, so they catch a meter that
// misses frames. The upper ones leave room for a busy machine's repeats, and
// catch a hop that sends everything twice.
func TestRowsCountSanely(t *testing.T) {
	t.Parallel()
	type span struct{ low, high float64 }
	positive := span{math.SmallestNonzeroFloat64, math.MaxFloat64}
	for name, want := range map[string]map[Measure]span{
		"miss":         {Frames: {4 * 8, 4 * 24}, Bytes: {4 * small, 7 * small}},
		"revalidation": {Frames: {4 * 2, 4 * 8}, Bytes: {4 * 2 * ethernetMinimum, small / 2}},
		"loss":         {Frames: {4 * 8, 4 * 50}, MeanTime: positive},
		"neighbour":    {Bytes: {small, 7 * small}},
		"lease":        {Frames: {0, 3 * 4}},
		"hits":         {Requests: positive},
		"throughput":   {Throughput: positive},
		"text":         {OfGzip: {0.7, 2}},
		"edit":         {OfItem: {0.001, 0.5}},
		"edit-noise":   {OfItem: {0.001, 2}},
		"ranges":       {OfRange: {1, 3}, FirstTime: positive},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rows, err := Select([]string{name})
			bedtest.Must(t, err)
			tools, err := FindTools(t.Context(), rows, nil)
			if err != nil {
				testenv.Missing(t, err.Error())
			}
			cfg := Config{Programs: bedtest.Programs(t), Tools: tools, Rounds: 1, Quick: true}
			result, err := rows[0].Run(bedtest.Context(t), cfg)
			bedtest.Must(t, err)
			for side, figures := range map[string]Figures{"meshcache": result.Ours, "nginx": result.Nginx} {
				for measure, s := range want {
					if got := figures[measure]; !(got >= s.low && got <= s.high) {
						t.Errorf("%s: %g %s, want %g to %g", side, got, measure, s.low, s.high)
					}
				}
			}
			if name == "edit-noise" && result.Ours[OfItem] > 0.7 {
				t.Errorf("%g of the item crossed a hop: the reader's copy was not used", result.Ours[OfItem])
			}
			if name == "neighbour" && result.Ours[Bytes] > 2*small {
				t.Errorf("%g bytes a read: the body crossed more than one hop", result.Ours[Bytes])
			}
		})
	}
}

func TestTheRowBesideSyncthingCountsSanely(t *testing.T) {
	t.Parallel()
	tools, err := FindTools(t.Context(), []Row{syncRow}, nil)
	if err != nil {
		testenv.Missing(t, err.Error())
	}
	result, err := syncRow.Run(bedtest.Context(t), Config{Programs: bedtest.Programs(t), Tools: tools, Rounds: 1, Quick: true})
	bedtest.Must(t, err)
	for _, f := range []Figures{result.Ours, result.Syncthing} {
		if f[FirstBytes] < 100_000 || f[FirstBytes] > 300_000 || f[ChangeBytes] < 1000 || f[RestartBytes] > 50_000 || f[ChangeTime] <= 0 {
			t.Errorf("for 100 files of 1,000 bytes: %v", f)
		}
	}
}

func TestTableGivesVerdicts(t *testing.T) {
	row := Row{Title: "case", targets: []Target{
		{Measure: Frames, Limit: 0.8},
		{Measure: Time, Limit: 1.1},
		{Measure: Requests, Limit: 0.5, AtLeast: true},
		{Measure: Throughput, Limit: 400, AtLeast: true, Absolute: true},
	}}
	result := row.judge(Result{
		Ours:  Figures{Frames: 40, Time: 60, Requests: 4000, Throughput: 500},
		Nginx: Figures{Frames: 50, Time: 50, Requests: 10000, Throughput: 5000},
	})
	var table strings.Builder
	bedtest.Must(t, WriteTable(&table, []Result{result}))
	const want = `case  measure        meshcache  nginx   ratio  target                 verdict
case  frames a read  40.0       50.0    0.80   at most 0.8 of nginx   met
case  ms, median     60.0       50.0    1.20   at most 1.1 of nginx   missed
case  requests/s     4,000      10,000  0.40   at least 0.5 of nginx  missed
case  Mbit/s         500        5,000   0.10   at least 400           met
`
	if table.String() != want {
		t.Errorf("got\n%swant\n%s", &table, want)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	if _, err := Select([]string{"mis"}); err == nil || !strings.Contains(err.Error(), `"mis"; there are miss, `) {
		t.Errorf("an unknown row: %v", err)
	}
	t.Setenv("PATH", t.TempDir())
	if _, err := FindTools(t.Context(), rows, nil); err == nil || !strings.Contains(err.Error(), "apt install wrk") {
		t.Errorf("no wrk: %v", err)
	}
}

func TestOnlyACleanRunOfWrkCounts(t *testing.T) {
	const clean = "  8 requests in 2s\nRequests/sec:  4.50\nTransfer/sec: 1MB\n"
	if rate, err := requestRate(clean); rate != 4.5 || err != nil {
		t.Errorf("got %g, %v", rate, err)
	}
	for _, report := range []string{"", "Requests/sec: 0.00", "Non-2xx or 3xx responses: 8\n" + clean, "Socket errors: read 1\n" + clean} {
		if _, err := requestRate(report); err == nil {
			t.Errorf("accepted %q", report)
		}
	}
}

func FuzzRequestRate(f *testing.F) {
	f.Add("Requests/sec: 12.5\n")
	f.Fuzz(func(t *testing.T, report string) {
		if rate, err := requestRate(report); err == nil && !(rate > 0) {
			t.Errorf("accepted the rate %g", rate)
		}
	})
}
