package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/meshcache/meshcache/internal/lab/demo"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

type demoCommand struct {
	Keep bool `help:"Leave the mesh up afterwards, until Ctrl-C, and print the addresses of its status pages."`
}

func (c demoCommand) Run(ctx context.Context) (err error) {
	if err := testbed.Enter(); err != nil {
		return err
	}
	binaries, err := testbed.NewScratch()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, binaries.Close()) }()
	if _, ok := testbed.Checkout(); ok {
		fmt.Println("Building cached and apserver...")
	}
	programs, err := testbed.FindPrograms(ctx, binaries)
	if err != nil {
		return err
	}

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
		d.Invite()
		<-ctx.Done()
	}
	return nil
}
