package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/model"
	"github.com/meshcache/meshcache/internal/lab/report"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
)

// modelFlags are model.Params, field for field. The paper gives no hop-cost, wireless or packets.
type modelFlags struct {
	QueryAP      float64 `default:"10" help:"The cost of processing a query at an AP."`
	QueryGFA     float64 `default:"15" help:"The same at a GFA."`
	QueryServer  float64 `default:"25" help:"The same at the server."`
	UpdateGFA    float64 `default:"10" help:"The cost of processing an update at a GFA."`
	UpdateHome   float64 `default:"15" help:"The same at the home agent."`
	UpdateServer float64 `default:"25" help:"The same at the server."`
	APToGFA      float64 `default:"5" name:"ap-gfa" help:"Hops from an AP to its GFA."`
	GFAToServer  float64 `default:"25" name:"gfa-server" help:"Hops from a GFA to the server."`
	HomeToServer float64 `default:"25" name:"home-server" help:"Hops from the home agent to the server."`
	GFAToHome    float64 `default:"10" name:"gfa-home" help:"Hops from a GFA to the home agent."`
	HopCost      float64 `default:"1" help:"The cost of a packet on one wired hop."`
	Wireless     float64 `default:"10" help:"How many times dearer the radio hop is."`
	Packets      float64 `default:"7" help:"Packets in an item."`
	GFAs         float64 `default:"5" name:"gfas" help:"GFAs under the home agent."`
	Cache        float64 `default:"0.05" help:"The share of the database that a vehicle holds."`
	GFACache     float64 `default:"0.05" help:"The share that a GFA holds, under ecci."`
	Hot          float64 `default:"0.05" help:"The share that is hot."`
	HotReads     float64 `default:"0.8" help:"The chance that a read is of a hot item."`
}

type modelCommand struct {
	QueryInterval  []time.Duration `default:"5s,10s,20s,50s,100s" help:"Mean times between a vehicle's reads."`
	UpdateInterval []time.Duration `default:"10s,100s" help:"Mean times between updates."`
	Params         modelFlags      `embed:"" group:"The model's parameters, which do not change the simulation:"`

	Simulate int      `placeholder:"SEEDS" help:"Also measure each row's hit ratio in the scenario ivanet, under so many seeds."`
	Set      []string `sep:"none" placeholder:"KEY=VALUE" help:"Change a key of that scenario. May be repeated."`
	Plot     string   `placeholder:"FILE" help:"Also draw the paper's Figure 3, as .png or .svg."`
	JSON     bool     `xor:"format" help:"Print one JSON object a line."`
	CSV      bool     `xor:"format" help:"Print CSV."`
}

func (c modelCommand) Run(ctx context.Context) error { return c.run(ctx, os.Stdout) }

func (c modelCommand) run(ctx context.Context, out io.Writer) error {
	draw := map[string]func(chart.Figure) ([]byte, error){".png": chart.Figure.PNG, ".svg": chart.Figure.SVG}[strings.ToLower(filepath.Ext(c.Plot))]
	if c.Plot != "" && draw == nil {
		return fmt.Errorf("--plot: %.80q does not end in .png or .svg", c.Plot)
	}
	costs, err := report.NewCosts(model.Params(c.Params), c.QueryInterval, c.UpdateInterval)
	if err != nil {
		return err
	}
	if err := c.simulate(ctx, costs); err != nil {
		return err
	}
	write := costs.WriteTable
	if c.JSON {
		write = costs.WriteJSON
	} else if c.CSV {
		write = costs.WriteCSV
	}
	// The figures come first, so that a plot that cannot be saved does not lose the runs.
	if err := write(out); err != nil || draw == nil {
		return err
	}
	picture, err := draw(costs.Chart())
	if err != nil {
		return err
	}
	return os.WriteFile(c.Plot, picture, 0o644)
}

func (c modelCommand) simulate(ctx context.Context, costs *report.Costs) error {
	if c.Simulate == 0 {
		if len(c.Set) > 0 {
			return errors.New("--set changes the simulation, so it needs --simulate")
		}
		return nil
	}
	set, err := scenario.ParseSettings("--set", c.Set)
	if err != nil {
		return err
	}
	study := sim.Study{FirstSeed: 1, Seeds: c.Simulate}
	study.Cases, err = costs.Cases(set)
	if err != nil {
		return err
	}
	var finish func()
	study.Watch.Progress, finish = progress("simulating", study.Length())
	defer finish()
	return costs.Simulate(ctx, study)
}
