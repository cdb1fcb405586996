package sim

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

const maxRuns = 100_000

// Study is some cases, each to be run under the same seeds.
type Study struct {
	Cases     []scenario.Case
	FirstSeed uint64
	Seeds     int
	Workers   int   // runs at once; 0 for one a core
	Watch     Watch // shared by the runs, so called from several goroutines
}

// Length returns the virtual time that Watch.Progress will be told of.
func (s Study) Length() (seconds float64) {
	for _, c := range s.Cases {
		seconds += float64(s.Seeds) * (c.WarmUp + c.Duration).Seconds()
	}
	return seconds
}

// Run returns a result for each case. They do not depend on the number of workers.
func (s Study) Run(ctx context.Context) ([]measure.Result, error) {
	return s.RunWith(ctx, func(ctx context.Context, one *scenario.Scenario, seed uint64) (measure.Metrics, error) {
		return Run(ctx, one, seed, s.Watch)
	})
}

// RunWith is Run with something else in the simulator's place.
func (s Study) RunWith(ctx context.Context, run func(context.Context, *scenario.Scenario, uint64) (measure.Metrics, error)) ([]measure.Result, error) {
	if s.Seeds < 1 || len(s.Cases) > maxRuns/s.Seeds {
		return nil, fmt.Errorf("seeds times cases must be from 1 to %d", maxRuns)
	}
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(s.Workers, runtime.GOMAXPROCS(0)))
	runs := make([]measure.Metrics, len(s.Cases)*s.Seeds)
	for i := range runs {
		group.Go(func() (err error) {
			err = running.Err()
			if err == nil {
				runs[i], err = run(running, s.Cases[i/s.Seeds].Scenario, s.FirstSeed+uint64(i%s.Seeds))
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	results := make([]measure.Result, len(s.Cases))
	for i, c := range s.Cases {
		results[i] = measure.Summarise(c, runs[i*s.Seeds:][:s.Seeds:s.Seeds])
	}
	return results, nil
}
