package main

import (
	"context"
	"errors"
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
	}
	if err := testbed.Enter(); err != nil {
		return err
	}
	binaries, err := testbed.NewScratch()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, binaries.Close()) }()
	programs, err := testbed.FindPrograms(ctx, binaries)
	if err != nil {
		return err
	}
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
