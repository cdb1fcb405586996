package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/lab/bench"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

type benchCommand struct {
	Rows   []string `arg:"" optional:"" name:"row" help:"Which rows to run: ${rows}. The last means all on ns-3; the default is all the others but overload, busy and sync."`
	Rounds int      `default:"5" placeholder:"N" help:"How many turns each side gets in each row (${default}). Under load and on ns-3 it sets the length of a row."`
	JSON   bool     `help:"Print every figure, as JSON."`

	Seed    []uint64      `group:"Rows on ns-3" default:"1" placeholder:"N" help:"Draws the layout and the fading (${default}). A row runs once for each seed."`
	Side    []bench.Stack `group:"Rows on ns-3" enum:"meshcache,nginx,babeld" placeholder:"SIDE" help:"Run only these: meshcache, nginx (on the best static routes) or babeld (under nginx)."`
	WarmUp  time.Duration `group:"Rows on ns-3" default:"70s" placeholder:"TIME" help:"How long each side reads before it is measured (${default}). babeld needs about a minute to settle."`
	Verbose bool          `group:"Rows on ns-3" short:"v" help:"Print the layout, and each read's time and path, on standard error."`
}

// These bound the items that a row makes, which are all in memory.
const (
	maxNS3Rounds = 100
	maxWarmUp    = 10 * time.Minute
)

func (c benchCommand) Run(ctx context.Context) error {
	rows, err := bench.Select(c.Rows)
	if err != nil {
		return err
	}
	if err := c.check(rows); err != nil {
		return err
	}
	tools, err := bench.FindTools(ctx, rows, c.Side)
	if err != nil {
		return err
	}
	cfg := bench.Config{Tools: tools, Rounds: c.Rounds, Stacks: c.Side, WarmUp: c.WarmUp}
	if c.Verbose {
		cfg.Log = os.Stderr
	}
	return onTestbed(ctx, "", func(programs testbed.Programs) error {
		cfg.Programs = programs
		return c.run(ctx, rows, cfg)
	})
}

func (c benchCommand) check(rows []bench.Row) error {
	switch {
	case c.Rounds < 1:
		return fmt.Errorf("--rounds must be at least 1, not %d", c.Rounds)
	case c.WarmUp < 0 || c.WarmUp > maxWarmUp:
		return fmt.Errorf("--warm-up must be from 0s to %v, not %v", maxWarmUp, c.WarmUp)
	case len(c.Seed) == 0:
		return errors.New("--seed needs a number")
	}
	for _, row := range rows {
		switch {
		case !row.OnNS3() && len(c.Side) > 0:
			return fmt.Errorf("--side is only for the rows on ns-3, and %s is not one", row.Name)
		case row.OnNS3() && c.Rounds > maxNS3Rounds:
			return fmt.Errorf("--rounds must be at most %d on ns-3, not %d", maxNS3Rounds, c.Rounds)
		case len(row.Stacks(c.Side)) == 0:
			return fmt.Errorf("--side leaves %s nothing to run; its sides are %v", row.Name, row.Stacks(nil))
		}
	}
	return nil
}

func (c benchCommand) run(ctx context.Context, rows []bench.Row, cfg bench.Config) error {
	var results []bench.Result
	for i, row := range rows {
		fmt.Fprintf(os.Stderr, "%d/%d %s\n", i+1, len(rows), row.Title)
		seeds := c.Seed
		if !row.OnNS3() {
			seeds = seeds[:1] // it has no use for them
		}
		for _, seed := range seeds {
			cfg.Seed = seed
			result, err := row.Run(ctx, cfg)
			if err != nil {
				return errors.Join(err, c.print(results)) // the finished rows took minutes
			}
			results = append(results, result)
		}
	}
	return c.print(results)
}

func (c benchCommand) print(results []bench.Result) error {
	switch {
	case len(results) == 0:
		return nil
	case c.JSON:
		return json.NewEncoder(os.Stdout).Encode(results)
	}
	return bench.WriteTable(os.Stdout, results)
}
