package torture

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/schemes"
)

// hang is the real time after which a run is taken to be stuck inside one event.
const hang = time.Minute

// QuickSet returns the runs that the tests play: a few of each sort in turn.
func QuickSet() (runs []Config) {
	names := schemes.Names()
	for i := range uint64(150) {
		runs = append(runs, Config{Seed: 1 + i}, Config{Seed: 1001 + i, Scheme: names[int(i)%len(names)]})
		if i%3 == 0 {
			runs = append(runs, Config{Seed: 2001 + i, Roadside: true})
		} else {
			runs = append(runs, Config{Seed: 3001 + i, Scheme: schemes.Default, Liar: true})
		}
	}
	return runs
}

// Sweep runs count seeds from cfg.Seed up, on all cores, until ctx ends. It
// calls each once a seed, never two at a time, with nil if the seed passed.
// A run that hangs ends the sweep, since nothing can stop it or free its memory.
// cfg.Trace makes sense for one seed only.
func Sweep(ctx context.Context, cfg Config, count int, each func(*Failure)) Tally {
	return sweep(ctx, count, each, func(i int) Config {
		one := cfg
		one.Seed += uint64(i)
		return one
	})
}

func sweep(ctx context.Context, count int, each func(*Failure), nth func(int) Config) Tally {
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	var (
		total   = Tally{Faults: map[string]int{}}
		mu      sync.Mutex
		taken   atomic.Int64
		workers sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := taken.Add(1) - 1; i < int64(count) && ctx.Err() == nil; i = taken.Add(1) - 1 {
				tally, failure := watched(nth(int(i)), abandon)
				mu.Lock()
				total.add(tally)
				each(failure)
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	return total
}

// watched is Run, but it names a seed that never returns.
func watched(cfg Config, abandon func()) (Tally, *Failure) {
	if cfg.Trace != nil {
		return Run(cfg) // a pager may hold it up for any time
	}
	var tally Tally
	done := make(chan *Failure, 1)
	go func() {
		var failure *Failure
		tally, failure = Run(cfg)
		done <- failure
	}()
	select {
	case failure := <-done:
		return tally, failure
	case <-time.After(hang):
		abandon()
		detail := fmt.Sprintf("the run has not returned in %v of real time", hang)
		return Tally{Seeds: 1}, &Failure{Config: cfg, Check: Endless, Detail: detail}
	}
}
