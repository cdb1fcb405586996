// Meshlab runs meshes on one machine, to show and to measure them.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/lab/bench"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// exitInterrupted is what shells report for a program that Ctrl-C ended.
const exitInterrupted = 130

type commands struct {
	Version kong.VersionFlag `help:"Print the version."`

	Bench   benchCommand   `cmd:"" help:"Measure real daemons against a real nginx on the same links."`
	Demo    demoCommand    `cmd:"" help:"Watch five real daemons share a file, lose a link and recover, in about a minute."`
	Sample  sampleCommand  `cmd:"" help:"Write a small web map of an invented valley, for the tutorial: a viewer and its tiles."`
	Sim     simCommand     `cmd:"" help:"Run a scenario on the daemons' engine in virtual time, and measure it."`
	Report  reportCommand  `cmd:"" help:"Merge the logs of a field trial into a page; or plot the papers' figures and judge their claims."`
	Model   modelCommand   `cmd:"" help:"Work out the vehicular paper's cost model for cci and ecci, and set it beside the simulator."`
	Testbed testbedCommand `cmd:"" help:"Run a scenario on real daemons in real time, and measure it."`
	Torture tortureCommand `cmd:"" help:"Run the engine under random faults in virtual time, and check every answer."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	cli := kong.Parse(&commands{},
		kong.Name("meshlab"),
		kong.Description("Run meshcache meshes on one machine."),
		kong.Vars{"version": version.String(), "scenarios": strings.Join(scenario.Names(), ", "), "rows": strings.Join(bench.Names(), ", ")},
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.ShortUsageOnError(),
	)
	err := cli.Run()
	if err != nil && ctx.Err() != nil {
		fmt.Fprintln(os.Stderr, "meshlab: interrupted")
		cli.Exit(exitInterrupted)
	}
	cli.FatalIfErrorf(err)
}
