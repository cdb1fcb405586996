package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
)

// Options trade a report's precision for time.
type Options struct {
	FirstSeed  uint64
	Seeds      int
	Scale      float64 // of each case's warm-up and duration
	Coarse     bool
	ClaimsOnly bool               // and no figures
	Set        []scenario.Setting // applied first, so that a figure's own settings win
	Jobs       int                // runs at once; 0 for one a core
}

// Plan is the runs that some papers need. Figures share the cases that they have in common.
type Plan struct {
	Study sim.Study

	options  Options
	sections []section
	index    map[string]int // of each case in the study, by fingerprint
}

// section is a paper, and which cases stand behind its points.
type section struct {
	Paper
	options Options
	base    *scenario.Scenario
	points  map[Settings]int
}

// NewPlan works out what to run.
func NewPlan(papers []Paper, o Options) (*Plan, error) {
	switch {
	case !(o.Scale > 0 && o.Scale <= 100):
		return nil, fmt.Errorf("the scale is %v; want more than 0 and at most 100", o.Scale)
	case o.Seeds < 1 || o.Jobs < 0:
		return nil, fmt.Errorf("there are %d seeds and %d jobs; want at least one of each", o.Seeds, o.Jobs)
	}
	p := &Plan{Study: sim.Study{FirstSeed: o.FirstSeed, Seeds: o.Seeds, Workers: o.Jobs}, options: o, index: map[string]int{}}
	for _, paper := range papers {
		if err := p.add(paper); err != nil {
			return nil, fmt.Errorf("paper %d: %w", paper.Number, err)
		}
	}
	return p, nil
}

func (p *Plan) add(paper Paper) (err error) {
	s := section{Paper: paper, options: p.options, points: map[Settings]int{}}
	s.base, err = p.options.load(paper.Scenario)
	if err != nil {
		return err
	}
	s.Figures = nil
	var needed []Settings
	if p.options.ClaimsOnly {
		needed = paper.rivals()
		for _, c := range s.Claims {
			needed = append(needed, c.Of, cmp.Or(c.Against, c.Of))
		}
	} else {
		for _, f := range paper.Figures {
			f = f.thinned(p.options.Coarse)
			s.Figures, needed = append(s.Figures, f), append(needed, f.points()...)
		}
	}
	for _, set := range needed {
		c, id, err := s.at(set)
		if err != nil {
			return err
		}
		if _, planned := p.index[id]; !planned {
			p.index[id], p.Study.Cases = len(p.Study.Cases), append(p.Study.Cases, c)
		}
		s.points[set] = p.index[id]
	}
	// Beside figures, a claim costs no runs of its own: it is judged if they have its cases.
	s.Claims = slices.DeleteFunc(slices.Clone(s.Claims), func(c Claim) bool {
		return !p.has(s, c.Of) || (c.Against != "" && !p.has(s, c.Against))
	})
	p.sections = append(p.sections, s)
	return nil
}

func (p *Plan) has(s section, set Settings) (planned bool) {
	_, id, _ := s.at(set) // what is not valid has no id, and so is not planned
	_, planned = p.index[id]
	if planned {
		s.points[set] = p.index[id]
	}
	return planned
}

func (o Options) load(name string) (*scenario.Scenario, error) {
	s, err := scenario.Load(name)
	if err != nil {
		return nil, err
	}
	return s.With(o.Set...)
}

func (f Figure) point(panel Panel, series Series, x string) Settings {
	return f.Set.and(panel.Set).and(series.Set).and(f.X.at(x))
}

func (f Figure) points() (all []Settings) {
	for _, panel := range f.Panels {
		for _, series := range f.Series {
			for _, x := range f.X.Values {
				all = append(all, f.point(panel, series, x))
			}
		}
	}
	return all
}

func (s section) at(set Settings) (c scenario.Case, id string, err error) {
	for text := range strings.FieldsSeq(string(set)) {
		setting, err := scenario.ParseSetting(text)
		if err != nil {
			return c, "", err
		}
		c.Varied = append(c.Varied, setting)
	}
	c.Scenario, err = s.base.With(c.Varied...)
	if err != nil {
		return c, "", err
	}
	// A figure may know that it needs no warm-up.
	for _, length := range s.options.lengths(c.Scenario) {
		if !slices.ContainsFunc(c.Varied, func(v scenario.Setting) bool { return v.Is(length.Key) }) {
			c.Varied = append(c.Varied, length)
		}
	}
	c.Scenario, err = s.base.With(c.Varied...)
	if err != nil {
		return c, "", err
	}
	id, err = fingerprint(c.Scenario)
	return c, id, err
}

// Runs returns how many runs the plan needs, and how many of those the journal holds.
func (p *Plan) Runs(journal *Journal) (all, finished int) {
	for id := range p.index {
		for i := range uint64(p.Study.Seeds) {
			if _, done := journal.earlier[runID{id, p.Study.FirstSeed + i}]; done {
				finished++
			}
		}
	}
	return len(p.Study.Cases) * p.Study.Seeds, finished
}

// Run runs what the journal does not already hold, and adds it there.
func (p *Plan) Run(ctx context.Context, journal *Journal) (*Report, error) {
	results, err := p.Study.RunWith(ctx, func(ctx context.Context, s *scenario.Scenario, seed uint64) (measure.Metrics, error) {
		id, err := fingerprint(s)
		if err != nil {
			return nil, err
		}
		if m, done := journal.earlier[runID{id, seed}]; done {
			if tell := p.Study.Watch.Progress; tell != nil {
				tell(s.WarmUp + s.Duration)
			}
			return m, nil
		}
		m, err := sim.Run(ctx, s, seed, p.Study.Watch)
		if err != nil {
			return nil, err
		}
		return m, journal.add(runID{id, seed}, m)
	})
	if err != nil {
		return nil, err
	}
	return &Report{p, results}, nil
}
