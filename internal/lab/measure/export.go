package measure

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// Sheet is results to print.
type Sheet struct {
	Results []Result
	Only    []string // the metrics to print; nil for the usual ones
	Group   int      // a table compares each run of this many results with the first of them; 0 for no comparison
}

func (s Sheet) names() []string {
	if s.Only != nil {
		return s.Only
	}
	means := make([]Metrics, len(s.Results))
	for i, r := range s.Results {
		means[i] = r.Mean
	}
	return Names(means...)
}

// varied returns the keys that any case sets, apart from the scheme's name.
func (s Sheet) varied() []string {
	var keys []string
	for _, r := range s.Results {
		for _, setting := range r.Varied {
			if setting.Key != scenario.SchemeKey && !slices.Contains(keys, setting.Key) {
				keys = append(keys, setting.Key)
			}
		}
	}
	return keys
}

// Value returns what the sweep set a key to in this case, or "".
func (r Result) Value(key string) string {
	for _, setting := range r.Varied {
		if setting.Key == key {
			return setting.Value
		}
	}
	return ""
}

// exact returns a figure for programs to read, or undefined for NaN.
func exact(x float64, undefined string) string {
	if math.IsNaN(x) {
		return undefined
	}
	return strconv.FormatFloat(x, 'g', 8, 64)
}

// WriteJSON prints one object for each result, each on its own line.
func (s Sheet) WriteJSON(w io.Writer) error {
	// encoding/json would sort the metrics by name, and refuse NaN.
	member := func(name, value string) string { return quote(name) + ":" + value }
	names := s.names()
	figures := func(m Metrics) (members []string) {
		for _, name := range names {
			members = append(members, member(name, exact(m.Get(name), "null")))
		}
		return members
	}
	object := func(members []string) string { return "{" + strings.Join(members, ",") + "}" }
	var out bytes.Buffer
	for _, r := range s.Results {
		members := []string{member("scenario", quote(r.Name)), member("scheme", quote(r.Scheme.Scheme))}
		for _, key := range s.varied() {
			members = append(members, member(key, quote(r.Value(key))))
		}
		members = append(members, member("seeds", strconv.Itoa(len(r.Runs))))
		members = append(append(members, figures(r.Mean)...), member("ci95", object(figures(r.CI95))))
		out.WriteString(object(members) + "\n")
	}
	_, err := out.WriteTo(w)
	return err
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted)
}

// WriteCSV prints a heading, and a row for each result.
func (s Sheet) WriteCSV(w io.Writer) error {
	names, varied := s.names(), s.varied()
	heading := slices.Concat([]string{"scenario", "scheme"}, varied, []string{"seeds"})
	for _, name := range names {
		heading = append(heading, name, name+"_ci95")
	}
	rows := [][]string{heading}
	for _, r := range s.Results {
		row := []string{Inert(r.Name), r.Scheme.Scheme}
		for _, key := range varied {
			row = append(row, Inert(r.Value(key)))
		}
		row = append(row, strconv.Itoa(len(r.Runs)))
		for _, name := range names {
			row = append(row, exact(r.Mean.Get(name), ""), exact(r.CI95.Get(name), ""))
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// Inert keeps a spreadsheet from taking a user's text for a formula.
func Inert(text string) string {
	if _, err := strconv.ParseFloat(text, 64); err != nil && strings.IndexAny(strings.TrimLeft(text, " \n"), "=+-@\t\r") == 0 {
		return "'" + text
	}
	return text
}
