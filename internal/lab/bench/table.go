package bench

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
)

// ns3Measures are in the order of a table's lines.
var ns3Measures = []Measure{
	Served, TimeBefore, Recovery, Time, SlowTime, Airtime, QueueDrops, DroppedShare,
	RouteChanges, Routed, IdleAirtime, LagMedian, LagP99,
}

// WriteTable writes a line for each target, and then a table for each row that has its own.
func WriteTable(w io.Writer, results []Result) error {
	var tables []string
	plain := slices.DeleteFunc(slices.Clone(results), func(r Result) bool { return r.NS3 != nil || r.shown != nil })
	if len(plain) > 0 {
		tables = append(tables, targetTable(plain))
	}
	for _, r := range results {
		switch {
		case r.NS3 != nil:
			tables = append(tables, ns3Table(r))
		case r.shown != nil:
			tables = append(tables, r.Title+"\n"+figureTable(r, r.shown))
		}
	}
	_, err := io.WriteString(w, strings.Join(tables, "\n"))
	return err
}

func targetTable(results []Result) string {
	lines := [][]string{{"case", "measure", "meshcache", "nginx", "ratio", "target", "verdict"}}
	for _, r := range results {
		for _, v := range r.Verdicts {
			lines = append(lines, []string{
				r.Title, units[v.Measure], number(r.Ours[v.Measure]), number(r.Nginx[v.Measure]),
				fmt.Sprintf("%.2f", v.Ratio), v.String(), v.word(),
			})
		}
	}
	return align(lines)
}

// figureTable has a line for each of the measures that a result has, and a column for each side.
func figureTable(r Result, measures []Measure) string {
	ran := slices.DeleteFunc(append(slices.Clone(stacks), Syncthing), func(s Stack) bool { return *r.figures(s) == nil })
	head := []string{"measure"}
	for _, s := range ran {
		head = append(head, string(s))
	}
	lines := [][]string{append(head, "targets")}
	for _, m := range measures {
		line := []string{units[m]}
		for _, s := range ran {
			if figure, ok := (*r.figures(s))[m]; ok {
				line = append(line, number(figure))
			}
		}
		if len(line) > 1 {
			lines = append(lines, append(line, verdicts(r, m)))
		}
	}
	return align(lines)
}

func ns3Table(r Result) string {
	table := fmt.Sprintf("%s, seed %d\n%s", r.Title, r.NS3.Seed, figureTable(r, ns3Measures))
	for _, s := range r.NS3.Lagged {
		table += fmt.Sprintf("Do not trust this run: ns-3 fell behind the clock under %s. Use an idle machine, or one --side at a time.\n", s)
	}
	return table
}

// verdicts says how the targets for one measure fared.
func verdicts(r Result, m Measure) string {
	var all []string
	for _, v := range r.Verdicts {
		switch {
		case v.Measure != m:
		case v.Absolute:
			all = append(all, fmt.Sprintf("%s: %s", v.Target, v.word()))
		default:
			all = append(all, fmt.Sprintf("%s: %.2f, %s", v.Target, v.Ratio, v.word()))
		}
	}
	return strings.Join(all, "; ")
}

func (v Verdict) word() string {
	if v.Met {
		return "met"
	}
	return "missed"
}

// align sets cells in columns.
func align(lines [][]string) string {
	var padded, trimmed strings.Builder
	table := tabwriter.NewWriter(&padded, 0, 0, 2, ' ', 0)
	for _, cells := range lines {
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush() // a Builder cannot fail
	for line := range strings.Lines(padded.String()) {
		fmt.Fprintln(&trimmed, strings.TrimRight(line, " \n"))
	}
	return trimmed.String()
}

func number(v float64) string {
	switch {
	case math.IsInf(v, 1):
		return "endless"
	case math.IsNaN(v):
		return "-"
	case v >= 100:
		return humanize.Comma(int64(math.Round(v)))
	}
	return fmt.Sprintf("%#.3g", v)
}
