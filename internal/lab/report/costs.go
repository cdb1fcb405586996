package report

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/model"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
)

// maxIntervals bounds each axis of Costs.
const maxIntervals = 100

// Costs is the vehicular paper's cost model over a grid of intervals, and what the simulator measures there.
type Costs struct {
	queries   []time.Duration
	rows      []costRow // by update interval, then scheme, then query interval
	simulated bool
}

type costRow struct {
	scheme        string
	query, update time.Duration
	model.Prediction
	simulated chart.Point // the hit ratio
}

var modelled = []struct {
	scheme  string
	predict func(model.Params, model.Rates) model.Prediction
}{{"cci", model.Params.CCI}, {"ecci", model.Params.ECCI}}

// NewCosts works out the model at each pair of a mean query interval and a mean update interval.
func NewCosts(p model.Params, queries, updates []time.Duration) (*Costs, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	queries, err := axis("query", queries)
	if err != nil {
		return nil, err
	}
	updates, err = axis("update", updates)
	if err != nil {
		return nil, err
	}
	c := &Costs{queries: queries}
	for _, update := range updates {
		for _, m := range modelled {
			for _, query := range queries {
				rates := model.Rates{Query: 1 / query.Seconds(), Update: 1 / update.Seconds()}
				c.rows = append(c.rows, costRow{scheme: m.scheme, query: query, update: update, Prediction: m.predict(p, rates)})
			}
		}
	}
	return c, nil
}

func axis(of string, intervals []time.Duration) ([]time.Duration, error) {
	intervals = slices.Compact(slices.Sorted(slices.Values(intervals)))
	if len(intervals) == 0 || len(intervals) > maxIntervals {
		return nil, fmt.Errorf("there are %d %s intervals; want 1 to %d", len(intervals), of, maxIntervals)
	}
	if intervals[0] <= 0 {
		return nil, fmt.Errorf("one %s interval is %v; want more than 0", of, intervals[0])
	}
	return intervals, nil
}

// Cases returns the scenario ivanet, so changed, at each row.
func (c *Costs) Cases(set []scenario.Setting) ([]scenario.Case, error) {
	s, err := scenario.Load("ivanet")
	if err != nil {
		return nil, err
	}
	var rows scenario.Axis
	for _, r := range c.rows {
		rows = append(rows, []scenario.Setting{
			{Key: scenario.SchemeKey, Value: r.scheme},
			{Key: "reads.interval", Value: r.query.String()}, {Key: "updates.interval", Value: r.update.String()},
		})
	}
	return s.Sweep(set, rows)
}

// Simulate runs a study of Cases, and sets each hit ratio beside the model's.
func (c *Costs) Simulate(ctx context.Context, study sim.Study) error {
	results, err := study.Run(ctx)
	if err != nil {
		return err
	}
	for i, r := range results {
		mean, half := roadHit.interval(r.Runs)
		c.rows[i].simulated = chart.Point{Mean: mean / 100, Half: half / 100}
	}
	c.simulated = true
	return nil
}

// Chart is the paper's Figure 3, with a line for each update interval in place of its surfaces.
func (c *Costs) Chart() chart.Figure {
	var x Sweep
	for _, query := range c.queries {
		x.Values = append(x.Values, seconds(query))
	}
	f := chart.Figure{XLabel: "mean query interval (s)", Ticks: x.ticks()}
	cost := chart.Panel{Title: "model", YLabel: "cost a second"}
	hits := chart.Panel{Title: "model", YLabel: roadHit.Label, Ceiling: 100}
	measured := chart.Panel{Title: "simulated", YLabel: roadHit.Label, Ceiling: 100}
	for line := range slices.Chunk(c.rows, len(c.queries)) {
		var costs, predicted, simulated []chart.Point
		for _, r := range line {
			costs = append(costs, chart.Point{Mean: r.Total, Half: math.NaN()})
			predicted = append(predicted, chart.Point{Mean: 100 * r.Hit, Half: math.NaN()})
			simulated = append(simulated, chart.Point{Mean: 100 * r.simulated.Mean, Half: 100 * r.simulated.Half})
		}
		cost.Points, hits.Points, measured.Points = append(cost.Points, costs), append(hits.Points, predicted), append(measured.Points, simulated)
		n := len(f.Series)
		f.Series = append(f.Series, chart.Series{
			Label: fmt.Sprintf("%s, updates every %s s", line[0].scheme, seconds(line[0].update)),
			Style: chart.Style{Look: 1 + n/len(modelled), Dashes: n % len(modelled)},
		})
	}
	f.Panels = []chart.Panel{cost, hits}
	if c.simulated {
		f.Panels = append(f.Panels, measured)
	}
	return f
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) }
