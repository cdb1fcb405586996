// Package bench measures the real daemons against a real nginx or Syncthing, on the same links and in one
// run. It starts them itself, in namespaces of its own.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// Config says what to run, and for how long.
type Config struct {
	Programs testbed.Programs
	Tools    Tools
	Rounds   int  // how many turns each side gets in a row; under load or on ns-3, how long it is measured
	Quick    bool // short turns and small large items: a check, not a measurement

	// These are for the rows on ns-3.
	Seed   uint64        // draws the layout and the fading
	Stacks []Stack       // which sides run; none means all
	WarmUp time.Duration // of reads that are not measured
	Log    io.Writer     // if set, gets a line for each read and each change of route
}

// allNS3 selects every row on ns-3.
const allNS3 = "ns3"

// Select returns the rows with these names. For no names, it returns those that are quick: none under load, beside Syncthing or on ns-3.
func Select(names []string) ([]Row, error) {
	for _, name := range names {
		if !slices.Contains(Names(), name) {
			return nil, fmt.Errorf("there is no row %q; there are %s", name, strings.Join(Names(), ", "))
		}
	}
	if len(names) == 0 {
		return slices.Concat(rows, partialRows), nil
	}
	return slices.DeleteFunc(allRows(), func(r Row) bool {
		wanted := slices.Contains(names, r.Name) || r.OnNS3() && slices.Contains(names, allNS3)
		return !wanted
	}), nil
}

func allRows() []Row { return slices.Concat(rows, partialRows, loadRows, []Row{syncRow}, ns3Rows) }

// Names returns the names that Select takes.
func Names() (names []string) {
	for _, r := range allRows() {
		names = append(names, r.Name)
	}
	return append(names, allNS3)
}

// Run measures the row on a mesh of its own. Call testbed.Enter first.
func (r Row) Run(ctx context.Context, cfg Config) (result Result, err error) {
	if cfg.Rounds < 1 {
		return result, fmt.Errorf("a row needs at least one round, not %d", cfg.Rounds)
	}
	if cfg.Quick {
		r.reads, r.size = max(1, r.reads/5), min(r.size, 100<<10)
		r.links.loss /= 5 // at the full rate, TCP's timeout now and then doubles into minutes
	}
	switch {
	case r.OnNS3():
		result, err = r.runOnNS3(ctx, cfg)
	case r.loaded != nil:
		result, err = r.runLoaded(ctx, cfg)
	case r.sync:
		result, err = r.runSync(ctx, cfg)
	case r.partial != nil:
		result, err = r.runPartial(ctx, cfg)
	default:
		result, err = r.runInTurns(ctx, cfg)
	}
	if err != nil {
		return result, fmt.Errorf("%s: %w", r.Name, err)
	}
	return result, nil
}

func (r Row) runInTurns(ctx context.Context, cfg Config) (result Result, err error) {
	c, err := newChain(ctx, cfg, r.links)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, c.close()) }()

	t := &trial{Row: r, chain: c, cfg: cfg}
	sides := []*side{c.ours, c.nginx}
	for round := range cfg.Rounds {
		items, err := t.prepare(ctx, round)
		// Turns alternate, so that whatever else the machine does falls on both sides.
		for i := 0; err == nil && i < len(sides); i++ {
			err = t.turn(ctx, sides[(round+i)%len(sides)], items)
		}
		if err != nil {
			return result, err
		}
	}
	return r.judge(Result{Ours: c.ours.total.figures(r), Nginx: c.nginx.total.figures(r)}), nil
}

// tally is what one side has done in a row.
type tally struct {
	traffic
	times []time.Duration // of each read
	rates []float64       // of each run of wrk
}

func (t tally) figures(r Row) Figures {
	if r.wrk {
		return Figures{Requests: median(t.rates)}
	}
	reads, took := float64(len(t.times)), median(t.times).Seconds()
	if r.links.cable {
		return Figures{Time: took * 1000, Throughput: float64(r.size) * 8 / 1e6 / took}
	}
	var total time.Duration
	for _, d := range t.times {
		total += d
	}
	return Figures{
		Frames: float64(t.frames) / reads, Bytes: float64(t.bytes) / reads,
		Time: took * 1000, MeanTime: total.Seconds() * 1000 / reads,
	}
}

func median[T time.Duration | float64](samples []T) T {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
