package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/lab/load"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

type loadCmd struct {
	Fill    loadFillCmd    `cmd:"" help:"Write all of a scenario's items to the AP."`
	Reads   loadReadsCmd   `cmd:"" help:"Make one node's reads of a scenario, and count how they end."`
	Updates loadUpdatesCmd `cmd:"" help:"Make a scenario's updates on the AP."`
}

type loadFlags struct {
	Scenario string   `arg:"" help:"A scenario of meshlab, such as imanet or tiles, or a TOML file."`
	Set      []string `sep:"none" placeholder:"KEY=VALUE" help:"Change a key of the scenario, as in reads.interval=5s. May be repeated."`
	JSON     bool     `help:"Print the counts as JSON."`
}

type loadBounds struct {
	Seed     uint64        `default:"1" help:"Decides the times and keys."`
	Duration time.Duration `placeholder:"TIME" help:"Stop after this long. Default: the scenario's length, unless --count is given."`
	Count    int           `placeholder:"N" help:"Stop after so many requests."`
}

type loadFillCmd struct{ loadFlags }

func (c *loadFillCmd) Run(ctx context.Context, con *console, to *daemons) error {
	return c.drive(con, to.writer, loadBounds{}, "write", func(p load.Plan, ap *client.Client) (load.Counts, error) { return p.Fill(ctx, ap) })
}

type loadUpdatesCmd struct {
	loadFlags
	loadBounds
}

func (c *loadUpdatesCmd) Run(ctx context.Context, con *console, to *daemons) error {
	return c.drive(con, to.writer, c.loadBounds, "write", func(p load.Plan, ap *client.Client) (load.Counts, error) { return p.Updates(ctx, ap) })
}

type loadReadsCmd struct {
	loadFlags
	loadBounds
	Node int `placeholder:"N" help:"Make the reads of the scenario's Nth node. Default: a number from this node's address."`
}

func (c *loadReadsCmd) Run(ctx context.Context, con *console, to *daemons) error {
	if c.Node < 0 {
		return usageError("--node counts from 1")
	}
	return c.drive(con, to.node, c.loadBounds, "read", func(p load.Plan, node *client.Client) (load.Counts, error) { return p.Reads(ctx, node, c.Node) })
}

// drive prints the counts of a load, even of one that is cut short.
func (f loadFlags) drive(con *console, dial func() (*client.Client, error), b loadBounds, noun string, run func(load.Plan, *client.Client) (load.Counts, error)) error {
	if b.Duration < 0 || b.Count < 0 {
		return usageError("--duration and --count cannot be negative")
	}
	s, err := f.scenario()
	if err != nil {
		return usageError(err.Error())
	}
	daemon, err := dial()
	if err != nil {
		return err
	}
	counts, err := run(load.Plan{Scenario: s, Seed: b.Seed, Duration: b.Duration, Count: b.Count}, daemon)
	if err != nil && counts.Requests == 0 {
		return err
	}
	return errors.Join(err, f.print(con, counts, noun))
}

func (f loadFlags) scenario() (*scenario.Scenario, error) {
	s, err := scenario.Load(f.Scenario)
	if err != nil {
		return nil, err
	}
	settings, err := scenario.ParseSettings("--set", f.Set)
	if err != nil {
		return nil, err
	}
	return s.Driven(settings...)
}

func (f loadFlags) print(con *console, c load.Counts, noun string) error {
	if f.JSON {
		return json.NewEncoder(con.out).Encode(c)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s in %.1f s", count(c.Requests, noun), c.Seconds)
	if c.MeanDelay > 0 {
		fmt.Fprintf(&text, "; a success took %.1f ms on average", c.MeanDelay)
	}
	text.WriteByte('\n')
	for _, outcome := range slices.Sorted(maps.Keys(c.Outcomes)) {
		fmt.Fprintf(&text, "%8d  %s\n", c.Outcomes[outcome], printable(outcome))
	}
	_, err := fmt.Fprint(con.out, text.String())
	return err
}
