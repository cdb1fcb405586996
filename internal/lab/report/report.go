package report

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/measure"
)

// Page is the name of the file to open, of those that Save writes.
const Page = "report.html"

// Report is a plan that has been run.
type Report struct {
	plan    *Plan
	results []measure.Result
}

func (r *Report) runs(s section, set Settings) []measure.Metrics {
	return r.results[s.points[set]].Runs
}

func (r *Report) findings(s section) (all []Finding) {
	for _, c := range s.Claims {
		var against []measure.Metrics
		if c.Against != "" {
			against = r.runs(s, c.Against)
		}
		all = append(all, c.find(r.runs(s, c.Of), against))
	}
	return all
}

func (r *Report) chart(s section, f Figure) chart.Figure {
	out := chart.Figure{XLabel: f.X.Label, Ticks: f.X.ticks()}
	for _, series := range f.Series {
		out.Series = append(out.Series, chart.Series{Label: series.Label, Style: series.Style})
	}
	for _, panel := range f.Panels {
		drawn := chart.Panel{Title: panel.Title, YLabel: panel.Label, Points: make([][]chart.Point, len(f.Series))}
		if panel.Percent {
			drawn.Ceiling = 100
		}
		drawn.MayBeLog = panel.Name == delay.Name // one overloaded case can be a hundred times the rest
		for i, series := range f.Series {
			for _, x := range f.X.Values {
				mean, half := panel.interval(r.runs(s, f.point(panel, series, x)))
				drawn.Points[i] = append(drawn.Points[i], chart.Point{Mean: mean, Half: half})
			}
		}
		out.Panels = append(out.Panels, drawn)
	}
	if f.Tradeoff {
		out.Panels = append(out.Panels, out.Panels[0].Against(out.Panels[1]))
	}
	return out
}

// method says how a paper's runs were made.
func (r *Report) method(s section) string {
	o := r.plan.options
	text := fmt.Sprintf("Scenario %s, seeds %d to %d", s.Scenario, o.FirstSeed, o.FirstSeed+uint64(o.Seeds)-1)
	for _, setting := range o.Set {
		text += ", " + setting.Key + "=" + setting.Value
	}
	switch {
	case o.sets("warm-up") || o.sets("duration"):
	case o.Scale >= 1:
		text += fmt.Sprintf("; each run fills its caches, and then measures about %.0f reads or more", measuredReads*o.Scale)
	default:
		text += "; caches are not full"
	}
	if o.Scale != 1 {
		text += fmt.Sprintf(", at %g of the full length", o.Scale)
	}
	return text + "."
}

const claimsHeading = "| claim | means | needs | measured (95%) | verdict |\n| --- | --- | --- | --- | --- |\n"

func (f Finding) row() string {
	return fmt.Sprintf("| %s | %s | %s | %s | %s |\n", f.Text, f.Means(), f.Needs(), f.Measured(), f.Verdict())
}

// WriteClaims prints a Markdown table for each paper.
func (r *Report) WriteClaims(w io.Writer) error {
	var out bytes.Buffer
	for _, s := range r.plan.sections {
		if len(s.Claims) == 0 {
			continue
		}
		fmt.Fprintf(&out, "## %d. %s\n\n%s\n\n", s.Number, s.Title, r.method(s))
		out.WriteString(claimsHeading)
		for _, f := range r.findings(s) {
			out.WriteString(f.row())
		}
		out.WriteString("\n")
	}
	_, err := out.WriteTo(w)
	return err
}

// writePoints prints a row for each point that is plotted.
func (r *Report) writePoints(w io.Writer) error {
	number := exactOr("")
	rows := [][]string{{"paper", "figure", "panel", "quantity", "series", "key", "value", "mean", "ci95", "seeds", "settings"}}
	for _, s := range r.plan.sections {
		for _, f := range s.Figures {
			for _, panel := range f.Panels {
				for _, series := range f.Series {
					for _, x := range f.X.Values {
						set := f.point(panel, series, x)
						mean, half := panel.interval(r.runs(s, set))
						c := r.plan.Study.Cases[s.points[set]]
						set = set.and(Settings(fmt.Sprintf("warm-up=%.0fs duration=%.0fs", c.WarmUp.Seconds(), c.Duration.Seconds())))
						rows = append(rows, []string{
							strconv.Itoa(s.Number), f.Name, panel.Title, panel.Name, series.Label, f.X.Key, x,
							number(mean), number(half), strconv.Itoa(r.plan.options.Seeds), strings.Join(strings.Fields(string(set)), " "),
						})
					}
				}
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// writeFindings prints a row for each claim. A ratio that is paired by seed cannot be had from the other files' means.
func (r *Report) writeFindings(w io.Writer) error {
	number := exactOr("")
	rows := [][]string{{"paper", "claim", "mean", "mean_against", "estimate", "low", "high"}}
	for _, s := range r.plan.sections {
		for _, f := range r.findings(s) {
			against := ""
			if f.Against != "" {
				against = number(f.MeanAgainst)
			}
			rows = append(rows, []string{
				strconv.Itoa(s.Number), f.Text, number(f.Mean), against, number(f.Estimate), number(f.Low), number(f.High),
			})
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// Save writes the page, the plotted points, the findings, every metric of every case, and a picture of each figure.
func (r *Report) Save(dir string) error {
	for name, write := range map[string]func(io.Writer) error{
		Page: r.writePage, "figures.csv": r.writePoints, "claims.csv": r.writeFindings,
		"cases.csv": measure.Sheet{Results: r.results}.WriteCSV,
	} {
		var out bytes.Buffer
		if err := write(&out); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, name), out.Bytes(), 0o644); err != nil {
			return err
		}
	}
	for _, s := range r.plan.sections {
		for _, f := range s.Figures {
			picture, err := r.chart(s, f).PNG()
			if err != nil {
				return err
			}
			if err := os.WriteFile(filepath.Join(dir, "figure-"+s.ID(f)+".png"), picture, 0o644); err != nil {
				return err
			}
		}
	}
	return nil
}
