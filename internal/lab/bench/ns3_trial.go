package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/lab/ns3"
)

// ns3Trial is one side of a row under way.
type ns3Trial struct {
	plan
	*ns3Mesh
	logger *log.Logger
	epoch  time.Time // the warm-up begins a whole number of gaps after this

	began  time.Time  // of the measurement, so in the future during the warm-up
	before ns3.Totals // at that time
}

// reading is how one read went.
type reading struct {
	began time.Time
	ms    float64 // infinite if it failed
}

func (r reading) failed() bool { return math.IsInf(r.ms, 1) }

func (t *ns3Trial) run(ctx context.Context, cfg Config) (Figures, error) {
	if err := t.start(ctx, cfg.Tools, t.plan); err != nil {
		return nil, err
	}
	first := t.epoch.Add(time.Since(t.epoch).Truncate(t.gap) + t.gap)
	t.began = first.Add(time.Duration(len(t.warmUp)) * t.gap)
	err := t.warm(ctx, first)
	var figures Figures
	if err == nil {
		figures, err = t.scene.measure(t, ctx)
	}
	// A crash must not pass for a poor result.
	return figures, errors.Join(t.crashed(), err)
}

// warm lets routes, bit rates and TCP's windows settle. A side whose reads overrun
// gets fewer of them, and no more time than its last read needs.
func (t *ns3Trial) warm(ctx context.Context, first time.Time) error {
	if _, err := t.readOnTime(ctx, first, t.warmUp); err != nil {
		return err
	}
	if overrun := time.Since(t.began); overrun > 0 {
		t.began = t.began.Add(overrun.Truncate(t.gap) + t.gap)
	}
	err := sleepUntil(ctx, t.began)
	if err == nil {
		t.before, err = t.air.Totals()
	}
	return err
}

// readAll makes one read at a time, each when it is due or when the last has ended.
func (t *ns3Trial) readAll(ctx context.Context, first time.Time, docs []document) ([]reading, error) {
	readings := make([]reading, len(docs))
	for i, doc := range docs {
		var err error
		readings[i], err = t.read(ctx, first, i, doc)
		if err != nil {
			return nil, err
		}
	}
	return readings, nil
}

// readOnTime is readAll, but leaves out the reads that would begin after the
// last one's gap. It always makes the first.
func (t *ns3Trial) readOnTime(ctx context.Context, first time.Time, docs []document) (readings []reading, err error) {
	end := first.Add(time.Duration(len(docs)) * t.gap)
	for i, doc := range docs {
		r, err := t.read(ctx, first, i, doc)
		if err != nil {
			return nil, err
		}
		readings = append(readings, r)
		if time.Now().After(end) {
			break
		}
	}
	return readings, nil
}

// read makes the ith read of a series, no sooner than it is due. A read that
// fails is a reading; an error is a fault of the run.
func (t *ns3Trial) read(ctx context.Context, first time.Time, i int, doc document) (reading, error) {
	if err := sleepUntil(ctx, first.Add(time.Duration(i)*t.gap)); err != nil {
		return reading{}, err
	}
	reader := t.readers[i%len(t.readers)]
	path, err := t.path(ctx, reader) // logged or not, so that logging changes nothing
	if err != nil {
		return reading{}, err
	}

	readCtx, cancel := context.WithTimeout(ctx, t.scene.patience)
	defer cancel()
	r := reading{began: time.Now(), ms: math.Inf(1)}
	took, err := t.clients[reader].readInto(readCtx, new(bytes.Buffer), doc, nobody)
	switch {
	case errors.Is(err, errWrongBytes):
		return r, err
	case err != nil:
		t.logf(r.began, "node %d     failed  %s: %.120s", reader, t.describe(path), err)
	default:
		r.ms = took.Seconds() * 1000
		t.logf(r.began, "node %d %7.1f ms  %s", reader, r.ms, t.describe(path))
	}
	return r, ctx.Err()
}

// finish ends the measurement, no sooner than at a time, and returns what the radios did in it.
func (t *ns3Trial) finish(ctx context.Context, at time.Time) (ns3.Totals, error) {
	if err := sleepUntil(ctx, at); err != nil {
		return ns3.Totals{}, err
	}
	after, err := t.air.Totals()
	radio := after.Since(t.before)
	t.logf(at, "%d frames, %d retries, %d attempts in aggregates, %d requests for block acks, %d stalls in reordering",
		radio.Frames, radio.Retries, radio.Aggregated, radio.Requests, radio.Stalls)
	return radio, err
}

// logf gives the time from the start of the measurement, so it is negative in the warm-up.
func (t *ns3Trial) logf(at time.Time, format string, args ...any) {
	t.logger.Printf("%-9s %6.1f s  %s", t.stack, at.Sub(t.began).Seconds(), fmt.Sprintf(format, args...))
}

// describe gives a path, and the lengths of its links unless a node moves.
func (p plan) describe(path []int) string {
	if path == nil {
		return "no route"
	}
	var nodes, lengths []string
	for i, node := range path {
		nodes = append(nodes, fmt.Sprint(node))
		if i > 0 && !p.scene.walker {
			lengths = append(lengths, fmt.Sprintf("%.0f", p.layout.Distance(path[i-1], node)))
		}
	}
	if len(lengths) == 0 {
		return strings.Join(nodes, ">")
	}
	return fmt.Sprintf("%s (%s m)", strings.Join(nodes, ">"), strings.Join(lengths, ", "))
}

func sleepUntil(ctx context.Context, at time.Time) error {
	select {
	case <-ctx.Done():
	case <-time.After(time.Until(at)):
	}
	return ctx.Err()
}
