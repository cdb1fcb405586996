package bench

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// The bounds are those that the shaping sets, so they hold on a machine of any speed.
func TestRowsUnderLoadRun(t *testing.T) {
	t.Parallel()
	for _, row := range loadRows {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			tools, err := FindTools(t.Context(), []Row{row}, nil)
			if err != nil {
				testenv.Missing(t, err.Error())
			}
			result, err := row.Run(bedtest.Context(t), Config{Programs: bedtest.Programs(t), Tools: tools, Rounds: 1, Quick: true})
			bedtest.Must(t, err)
			for side, f := range map[Stack]Figures{Meshcache: result.Ours, Nginx: result.Nginx} {
				if !slices.Equal(slices.Sorted(maps.Keys(f)), slices.Sorted(slices.Values(row.loaded.shown))) {
					t.Errorf("%s has the figures %v, want %v", side, f, row.loaded.shown)
				}
				// One of these is zero, by the row.
				carried := (f[Goodput1]+f[Goodput2]+f[Goodput4]+f[Goodput10])/4 + f[Throughput]
				if !(carried > 0 && carried < 1.5*megabits(rate, time.Second)) {
					t.Errorf("%s carried %g Mbit/s: %v", side, carried, f)
				}
			}
		})
	}
}

func twoReaders() *loadTrial {
	return &loadTrial{Row: Row{size: 125_000}, readers: make([]*side, 2), settle: time.Second, length: time.Second}
}

func TestTheLoadRisesInMultiplesOfTheLinkRate(t *testing.T) {
	trial := twoReaders()
	trial.length = 1000 * time.Second
	counts := make([]int, len(stages))
	for _, r := range trial.risingLoad() {
		counts[r.at/trial.stageLength()]++
	}
	for i, stage := range stages {
		if got := megabits(counts[i]*trial.size, trial.stageLength()); math.Abs(got/(2*stage.load)-1) > 0.1 {
			t.Errorf("load %g offers %g Mbit/s", stage.load, got)
		}
	}
}

func TestGoodputCountsWhatIsServedWhileMeasuring(t *testing.T) {
	reads := []offered{{ended: 1500 * time.Millisecond}, {served: true, ended: 2500 * time.Millisecond}} // failed, and settling
	for stage, shares := range [][]int{{2, 2}, {4, 4}, {1, 3}, {3, 3}} {
		for reader, n := range shares {
			read := offered{reader: reader, served: true, ended: time.Duration(2*stage+1) * time.Second}
			reads = append(reads, slices.Repeat([]offered{read}, n)...)
		}
	}
	got := twoReaders().goodputs(reads)
	want := Figures{Goodput1: 4, Goodput2: 8, Goodput4: 4, Goodput10: 6, GoodputKept: 0.5, Fairness: 0.8}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRowsUnderLoadRunOnlyWhenNamedAndHaveTheirOwnTables(t *testing.T) {
	usual, err := Select(nil)
	bedtest.Must(t, err)
	if slices.ContainsFunc(usual, func(r Row) bool { return r.loaded != nil }) {
		t.Error("a row under load runs by default")
	}
	named, err := Select([]string{"overload"})
	bedtest.Must(t, err)
	result := named[0].judge(Result{
		Ours:  Figures{GoodputKept: 0.8, Fairness: 0.95, RouteChanges: 0},
		Nginx: Figures{GoodputKept: 0, Fairness: math.NaN(), RouteChanges: 0},
		shown: named[0].loaded.shown,
	})
	var table strings.Builder
	bedtest.Must(t, WriteTable(&table, []Result{result}))
	want := named[0].Title + `
measure                     meshcache  nginx  targets
least goodput, of the peak  0.800      0.00   at least 0.85: missed
least Jain's index          0.950      -      at least 0.9: met
route changes a minute      0.00       0.00   at most 0: met
`
	if table.String() != want {
		t.Errorf("got\n%swant\n%s", &table, want)
	}
}
