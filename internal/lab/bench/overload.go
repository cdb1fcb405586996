package bench

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

// stages are the offered loads, in multiples of the links' rate. Each follows the last with no pause.
var stages = []struct {
	load    float64
	goodput Measure
}{{1, Goodput1}, {2, Goodput2}, {4, Goodput4}, {10, Goodput10}}

func (t *loadTrial) stageLength() time.Duration { return t.settle + t.length }

func (t *loadTrial) overload(ctx context.Context) (Figures, error) {
	reads, end := t.risingLoad(), time.Duration(len(stages))*t.stageLength()
	docs, err := t.newItems(ctx, len(reads), t.size)
	if err != nil {
		return nil, err
	}
	before, err := t.routeChanges(ctx)
	if err != nil {
		return nil, err
	}
	if err := t.offer(ctx, reads, docs, end); err != nil {
		return nil, err
	}
	after, err := t.routeChanges(ctx)
	figures := t.goodputs(reads)
	figures[RouteChanges] = float64(after-before) / end.Minutes()
	return figures, err
}

// risingLoad returns a Poisson process of reads by random readers. It is the same for both sides.
func (t *loadTrial) risingLoad() (reads []offered) {
	rng := rand.New(rand.NewPCG(1, 0))
	for i, stage := range stages {
		meanGap := float64(time.Second) * float64(t.size) / (stage.load * rate)
		gap := func() time.Duration { return time.Duration(rng.ExpFloat64() * meanGap) }
		start := time.Duration(i) * t.stageLength()
		for at := gap(); at < t.stageLength(); at += gap() {
			reads = append(reads, offered{at: start + at, reader: rng.IntN(len(t.readers))})
		}
	}
	return reads
}

// goodputs counts each read that was served in the stage in which it ended.
func (t *loadTrial) goodputs(reads []offered) Figures {
	figures := Figures{Fairness: 1}
	var all []float64
	for i, stage := range stages {
		from := time.Duration(i)*t.stageLength() + t.settle
		shares, total := make([]float64, len(t.readers)), 0
		for _, r := range reads {
			if r.served && r.ended >= from && r.ended < from+t.length {
				shares[r.reader]++
				total += t.size
			}
		}
		figures[stage.goodput] = megabits(total, t.length)
		figures[Fairness] = math.Min(figures[Fairness], measure.Jain(shares))
		all = append(all, figures[stage.goodput])
	}
	figures[GoodputKept] = measure.Ratio(slices.Min(all), slices.Max(all))
	return figures
}

func megabits(bytes int, in time.Duration) float64 { return float64(bytes) * 8 / 1e6 / in.Seconds() }

// routeChanges sums the daemons' counters, which a lost route adds to. nginx's routes are static.
func (t *loadTrial) routeChanges(ctx context.Context) (sum uint64, err error) {
	if t.stack == Nginx {
		return 0, nil
	}
	for _, n := range t.nodes {
		s, err := n.Status(ctx)
		if err != nil {
			return 0, err
		}
		sum += s.Counters.RouteChanges
	}
	return sum, nil
}
