package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/meshcache/meshcache/internal/lab/bench"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

type benchCommand struct {
	Rows   []string `arg:"" optional:"" name:"row" help:"Which rows to run, if not all: ${rows}."`
	Rounds int      `default:"5" placeholder:"N" help:"How many turns each side gets in each row (${default})."`
	JSON   bool     `help:"Print every figure, as JSON."`
}

func (c benchCommand) Run(ctx context.Context) error {
	if c.Rounds < 1 {
		return fmt.Errorf("--rounds must be at least 1, not %d", c.Rounds)
	}
	rows, err := bench.Select(c.Rows)
	if err != nil {
		return err
	}
	tools, err := bench.FindTools(rows)
	if err != nil {
		return err
	}
	return onTestbed(ctx, "", func(programs testbed.Programs) error {
		return c.run(ctx, rows, bench.Config{Programs: programs, Tools: tools, Rounds: c.Rounds})
	})
}

func (c benchCommand) run(ctx context.Context, rows []bench.Row, cfg bench.Config) error {
	var results []bench.Result
	for i, row := range rows {
		fmt.Fprintf(os.Stderr, "%d/%d %s\n", i+1, len(rows), row.Title)
		result, err := row.Run(ctx, cfg)
		if err != nil {
			return errors.Join(err, c.print(results)) // the finished rows took minutes
		}
		results = append(results, result)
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
