package measure

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// headline is what a table of several cases has room for.
var headline = []string{
	"success", "reachable", "stale", "delay_ms", "burst_ms", "hops", "hit_local", "hit_remote", "messages", "airtime_ms", "floor_airtime_ms",
	"change_arrived", "change_prompt", "change_lag_p95_s", "change_delay_s", "pin_traffic",
	"write_arrived", "write_prompt", "write_lag_p95_s", "write_delay_s", "write_copies", "airtime_s",
}

// Table is figures for people. Its first row is the heading.
type Table struct {
	Title string
	Rows  [][]string
}

// Tables returns a row for each metric of a lone result, or else a row for each result and then their ratios.
func (s Sheet) Tables() []Table {
	first := s.Results[0]
	means := Table{printable(first.Name) + ": one seed", s.byCase()}
	if n := len(first.Runs); n > 1 {
		means.Title = fmt.Sprintf("%s: means of %d seeds ± 95%% confidence", printable(first.Name), n)
	}
	if len(s.Results) == 1 {
		means.Rows = s.byMetric()
	}
	if rows := s.ratios(); rows != nil {
		return []Table{means, {s.ratiosTitle(), rows}}
	}
	return []Table{means}
}

// WriteTable prints the Tables.
func (s Sheet) WriteTable(w io.Writer) error {
	var out bytes.Buffer
	for i, t := range s.Tables() {
		if i > 0 {
			out.WriteString("\n")
		}
		fmt.Fprintf(&out, "%s\n\n", t.Title)
		align(&out, t.Rows)
	}
	_, err := out.WriteTo(w)
	return err
}

func align(out *bytes.Buffer, rows [][]string) {
	var aligned bytes.Buffer
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush() // a buffer takes every write
	for line := range strings.Lines(aligned.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
}

func (s Sheet) byMetric() [][]string {
	r := s.Results[0]
	rows := [][]string{{"scheme", r.Scheme.Scheme, ""}}
	for _, name := range s.names() {
		about := ""
		if i := position(name); i < len(Catalogue) {
			about = Catalogue[i].About
		}
		rows = append(rows, []string{name, r.cell(name), about})
	}
	return rows
}

func (s Sheet) byCase() [][]string {
	names, varied := s.columns(headline), s.varied()
	rows := [][]string{slices.Concat([]string{"scheme"}, varied, names)}
	for _, r := range s.Results {
		row := r.labels(varied)
		for _, name := range names {
			row = append(row, r.cell(name))
		}
		rows = append(rows, row)
	}
	return rows
}

// columns returns the metrics that were asked for, or else those of the usual ones that the results have.
func (s Sheet) columns(usual []string) []string {
	if s.Only != nil {
		return s.Only
	}
	return slices.DeleteFunc(s.names(), func(name string) bool { return !slices.Contains(usual, name) })
}

// labels returns the cells that say which case a row is.
func (r Result) labels(varied []string) []string {
	row := []string{r.Scheme.Scheme}
	for _, key := range varied {
		row = append(row, printable(r.Value(key)))
	}
	return row
}

// cell shows a mean to three figures or its whole part, and its interval to as many places.
func (r Result) cell(name string) string {
	mean, half := r.Mean.Get(name), r.CI95.Get(name)
	if math.IsNaN(mean) {
		return "-"
	}
	if mean == 0 {
		return "0"
	}
	places := Decimals(mean, 5)
	if math.IsNaN(half) {
		return fmt.Sprintf("%.*f", places, mean)
	}
	return fmt.Sprintf("%.*f ±%.*f", places, mean, places, half)
}

// Decimals returns how many decimal places show x to three figures, up to most.
func Decimals(x float64, most int) int {
	return min(max(2-int(math.Floor(math.Log10(math.Abs(x)))), 0), most)
}

func printable(text string) string {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return strconv.Quote(text)
	}
	return text
}
