// Package load drives a scenario's workload against one real daemon, over HTTP.
// A seed and a node's number give the times and keys that the simulator uses.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// Outcomes of a request, besides those that a daemon names.
const (
	Unreachable = "unreachable" // no daemon took it
	Broken      = "broken"      // the answer was cut short, or did not match its hash
	Abandoned   = "abandoned"   // it was given up, or the load was interrupted
	Skipped     = "skipped"     // too many were open, so it was never sent
)

// Plan is what to drive, and for how long. The first bound that is met ends it.
type Plan struct {
	Scenario *scenario.Scenario
	Seed     uint64
	Duration time.Duration // 0 for the scenario's with its warm-up, or for no bound if Count is set
	Count    int           // of requests; 0 for no bound
}

// Counts is how the requests of a load ended.
type Counts struct {
	Requests  int            `json:"requests"`
	Outcomes  map[string]int `json:"outcomes"`
	Seconds   float64        `json:"seconds"`
	MeanDelay float64        `json:"delay_ms"` // of those that succeeded; 0 if none did
	Seed      uint64         `json:"seed"`
	Node      int            `json:"node,omitempty"`
}

// tally adds up Counts from several goroutines.
type tally struct {
	began time.Time

	mu        sync.Mutex
	counts    Counts
	succeeded int
	delays    time.Duration
}

func newTally(seed uint64) *tally {
	return &tally{began: time.Now(), counts: Counts{Seed: seed, Outcomes: map[string]int{}}}
}

// time makes a request, which returns its outcome unless it fails.
func (t *tally) time(ctx context.Context, request func() (string, error)) error {
	began := time.Now()
	outcome, err := request()
	if err != nil {
		t.add(cause(ctx, err))
		return err
	}
	t.add(outcome)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.succeeded, t.delays = t.succeeded+1, t.delays+time.Since(began)
	return nil
}

func (t *tally) add(outcome string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts.Requests++
	t.counts.Outcomes[outcome]++
}

// total may be called once all requests have ended.
func (t *tally) total() Counts {
	t.counts.Seconds = time.Since(t.began).Round(time.Millisecond).Seconds()
	t.counts.MeanDelay = math.Round(t.delays.Seconds()*1e6/float64(max(t.succeeded, 1))) / 1e3
	return t.counts
}

func cause(ctx context.Context, err error) string {
	switch refusal, refused := errors.AsType[*client.Refusal](err); {
	case refused:
		return cmp.Or(string(refusal.Cause), fmt.Sprint("http_", refusal.Code))
	case ctx.Err() != nil:
		return Abandoned
	case errors.Is(err, client.ErrUnreachable):
		return Unreachable
	}
	return Broken
}

// follow calls do for each key of a stream, at its time, until a bound is met or do fails.
func (p Plan) follow(ctx context.Context, stream *workload.Stream, do func(key string) error) error {
	end := clock.Time(cmp.Or(p.Duration, p.Scenario.WarmUp+p.Scenario.Duration))
	if p.Duration == 0 && p.Count > 0 {
		end = clock.Never
	}
	start, left := time.Now(), cmp.Or(p.Count, math.MaxInt)
	for at := stream.Advance(); at < end && left > 0; at = stream.Advance() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Duration(at) - time.Since(start)):
		}
		// A daemon that cannot keep up must not stretch the load without end.
		if time.Since(start)-lateLimit > time.Duration(end) {
			break
		}
		keys := stream.Keys()
		for _, key := range keys[:min(len(keys), left)] {
			if err := do(key); err != nil {
				return err
			}
		}
		left -= len(keys)
	}
	return nil
}

// lateLimit is how long past its end a load goes on with what was due before.
const lateLimit = 10 * time.Second
