package bench

import (
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
)

// Measure is a thing measured.
type Measure string

// Frames and bytes are summed over all hops, and include Ethernet headers.
const (
	Frames     Measure = "frames_per_read"
	Bytes      Measure = "bytes_per_read"
	Time       Measure = "median_ms"
	MeanTime   Measure = "mean_ms"
	Requests   Measure = "requests_per_s"
	Throughput Measure = "mbit_per_s"
)

var units = map[Measure]string{
	Frames: "frames a read", Bytes: "bytes a read", Time: "ms, median", MeanTime: "ms, mean",
	Requests: "requests/s", Throughput: "Mbit/s",
}

// Figures are one side's measurements.
type Figures map[Measure]float64

// Target bounds the ratio of our figure to nginx's.
type Target struct {
	Measure  Measure `json:"measure"`
	Limit    float64 `json:"limit"`
	AtLeast  bool    `json:"at_least"` // rather than at most
	Absolute bool    `json:"absolute"` // it bounds our figure itself
}

func (t Target) String() string {
	bound, of := "at most", " of nginx"
	if t.AtLeast {
		bound = "at least"
	}
	if t.Absolute {
		of = ""
	}
	return fmt.Sprintf("%s %g%s", bound, t.Limit, of)
}

// Verdict is how a target fared.
type Verdict struct {
	Target
	Ratio float64 `json:"ratio"`
	Met   bool    `json:"met"`
}

// Result is a measured row.
type Result struct {
	Name     string    `json:"row"`
	Title    string    `json:"title"`
	Ours     Figures   `json:"meshcache"`
	Nginx    Figures   `json:"nginx"`
	Verdicts []Verdict `json:"targets"`
}

func (r Row) judge(ours, nginx Figures) Result {
	result := Result{Name: r.Name, Title: r.Title, Ours: ours, Nginx: nginx}
	for _, t := range r.targets {
		v := Verdict{Target: t, Ratio: ours[t.Measure] / nginx[t.Measure]}
		figure := v.Ratio
		if t.Absolute {
			figure = ours[t.Measure]
		}
		v.Met = t.AtLeast && figure >= t.Limit || !t.AtLeast && figure <= t.Limit
		result.Verdicts = append(result.Verdicts, v)
	}
	return result
}

// WriteTable writes a line for each target.
func WriteTable(w io.Writer, results []Result) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "case\tmeasure\tmeshcache\tnginx\tratio\ttarget\tverdict")
	for _, r := range results {
		for _, v := range r.Verdicts {
			verdict := "missed"
			if v.Met {
				verdict = "met"
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%.2f\t%s\t%s\n",
				r.Title, units[v.Measure], number(r.Ours[v.Measure]), number(r.Nginx[v.Measure]), v.Ratio, v.Target, verdict)
		}
	}
	return table.Flush()
}

func number(v float64) string {
	if v >= 100 {
		return humanize.Comma(int64(math.Round(v)))
	}
	return fmt.Sprintf("%#.3g", v)
}
