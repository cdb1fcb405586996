package measure

import (
	"fmt"
	"math"
	"slices"
)

// headlineRatios leaves out the headline metrics that are often zero, and those that describe the scenario.
var headlineRatios = []string{"success", "delay_ms", "burst_ms", "hops", "messages", "airtime_ms"}

// Compared returns the metrics by which cases are compared.
func (s Sheet) Compared() []string { return slices.Clone(s.columns(headlineRatios)) }

// ratios returns a table of each result's ratio to its reference, or nil if there is none to show.
func (s Sheet) ratios() [][]string {
	if s.Group < 2 {
		return nil
	}
	names := slices.DeleteFunc(s.Compared(), func(name string) bool { return !s.hasRatio(name) })
	if len(names) == 0 {
		return nil
	}
	varied := s.varied()
	rows := [][]string{slices.Concat([]string{"scheme"}, varied, names)}
	for i, r := range s.Results {
		cells := make([]string, len(names))
		if s.isReference(i) {
			cells[0] = "reference"
		} else {
			for j, name := range names {
				cells[j] = ratioCell(s.ratio(i, name))
			}
		}
		rows = append(rows, append(r.labels(varied), cells...))
	}
	return rows
}

func (s Sheet) ratiosTitle() string {
	if len(s.Results[0].Runs) == 1 {
		return "ratios to the reference above"
	}
	return "ratios to the reference above, paired by seed (95% confidence); * if that leaves out 1"
}

func (s Sheet) isReference(i int) bool { return i%s.Group == 0 }

// ratio compares result i with its reference. It is not ok unless every seed has a ratio: leaving
// out the seeds in which one case has zero would hide the largest differences.
func (s Sheet) ratio(i int, name string) (p Paired, ok bool) {
	runs, reference := s.Results[i].Runs, s.Results[i-i%s.Group].Runs
	p = Pair(runs, reference, func(m Metrics) float64 { return m.Get(name) })
	return p, p.Seeds == len(runs)
}

func (s Sheet) hasRatio(name string) bool {
	for i := range s.Results {
		if _, ok := s.ratio(i, name); ok && !s.isReference(i) {
			return true
		}
	}
	return false
}

func ratioCell(p Paired, ok bool) string {
	if !ok {
		return "-"
	}
	places := Decimals(p.Ratio, 5)
	if math.IsNaN(p.Low) {
		return fmt.Sprintf("%.*f", places, p.Ratio)
	}
	text := fmt.Sprintf("%.*f (%.*f to %.*f)", places, p.Ratio, places, p.Low, places, p.High)
	if p.Differs() {
		text += "*"
	}
	return text
}
