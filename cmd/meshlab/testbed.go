package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/trial"
)

type testbedCommand struct {
	scenarioFlags
	Seeds int `default:"1" placeholder:"N" help:"How many seeds to run each case under, one after another (${default})."`
}

func (c testbedCommand) Run(ctx context.Context) (err error) {
	// Real daemons would disturb each other's timing, so there is one worker.
	study := sim.Study{FirstSeed: c.Seed, Seeds: c.Seeds, Workers: 1}
	study.Cases, err = c.cases()
	if err != nil {
		return err
	}
	for _, one := range study.Cases {
		if err := trial.Check(one.Scenario); err != nil {
			return err
		}
		if one.Reads.Patience != scenario.Never {
			return scenario.ErrPatience
		}
	}
	return onTestbed(ctx, "", func(programs testbed.Programs) error { return c.run(ctx, programs, study) })
}

func (c testbedCommand) run(ctx context.Context, programs testbed.Programs, study sim.Study) error {
	advance, finish := progress("running", study.Length())
	results, err := study.RunWith(ctx, func(ctx context.Context, s *scenario.Scenario, seed uint64) (measure.Metrics, error) {
		return trial.Run(ctx, programs, s, seed, advance)
	})
	finish()
	if err != nil {
		return err
	}
	return c.print(os.Stdout, results)
}

// onTestbed enters the testbed and calls run with the daemons. If they must be
// built, it first prints the notice.
func onTestbed(ctx context.Context, notice string, run func(testbed.Programs) error) (err error) {
	if err := testbed.Enter(); err != nil {
		return err
	}
	binaries, err := testbed.NewScratch()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, binaries.Close()) }()
	if _, ok := testbed.Checkout(); ok {
		fmt.Print(notice)
	}
	programs, err := testbed.FindPrograms(ctx, binaries)
	if err != nil {
		return err
	}
	return run(programs)
}
