package main

import (
	"context"
	"errors"
	"os"

	"github.com/meshcache/meshcache/internal/lab/demo"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

type demoCommand struct {
	Keep bool `help:"Leave the mesh up afterwards, until Ctrl-C, with a map page to open and a status page for each daemon."`
}

func (c demoCommand) Run(ctx context.Context) error {
	return onTestbed(ctx, "Building cached and apserver...\n", func(programs testbed.Programs) error { return c.run(ctx, programs) })
}

func (c demoCommand) run(ctx context.Context, programs testbed.Programs) (err error) {
	d, err := demo.New(programs, os.Stdout)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if err := d.Run(ctx); err != nil {
		if ctx.Err() == nil {
			d.PrintLogs(os.Stderr)
		}
		return err
	}
	if c.Keep {
		return d.Keep(ctx)
	}
	return nil
}
