package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ID names a figure among those of all papers, as in "1.12".
func (p Paper) ID(f Figure) string { return fmt.Sprintf("%d.%s", p.Number, f.Name) }

// Select keeps the papers and the figures that are named, by number or by ID.
// With no names it keeps all.
func Select(papers []Paper, names []string) ([]Paper, error) {
	if len(names) == 0 {
		return papers, nil
	}
	var known []string
	var kept []Paper
	for _, p := range papers {
		whole, all := strconv.Itoa(p.Number), p.Figures
		known, p.Figures = append(known, whole), nil
		for _, f := range all {
			known = append(known, p.ID(f))
			if slices.Contains(names, whole) || slices.Contains(names, p.ID(f)) {
				p.Figures = append(p.Figures, f)
			}
		}
		if p.Figures != nil {
			kept = append(kept, p)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no paper or figure %.40q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return kept, nil
}

// thinned returns the figure with the values and series that a report has.
func (f Figure) thinned(coarse bool) Figure {
	f.Series = slices.DeleteFunc(slices.Clone(f.Series), func(s Series) bool { return coarse && s.Fine })
	all := f.X.Values
	f.X.Values = nil
	for _, marked := range all {
		if value, fine := strings.CutSuffix(marked, "?"); !fine || !coarse {
			f.X.Values = append(f.X.Values, value)
		}
	}
	return f
}
