package main

import (
	"context"
	"fmt"
)

type rmCmd struct {
	Key []string `arg:"" sep:"none" help:"The keys to delete."`
	writeFlags
}

func (c *rmCmd) Run(ctx context.Context, con *console, to *daemons) error {
	ap, err := to.itemWriter(ctx)
	if err != nil {
		return err
	}
	// The error that is returned, and so sets the exit code, is an absence only
	// if nothing worse happened. The others are printed here.
	var worst error
	for _, key := range c.Key {
		stored, err := ap.Delete(ctx, c.write(key))
		if err == nil && stored.Queued != nil {
			err = c.follow(ctx, con, ap, *stored.Queued)
		}
		if err == nil {
			continue
		}
		stop := hopeless(ctx, err)
		if exitCode(err) != exitAbsent {
			err = fmt.Errorf("%q: %w", key, err)
		}
		if worst == nil || stop || exitCode(worst) == exitAbsent {
			worst, err = err, worst
		}
		if err != nil {
			con.complain(err)
		}
		if stop {
			break
		}
	}
	return worst
}
