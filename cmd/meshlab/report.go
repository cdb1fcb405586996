package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/report"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
)

type reportCommand struct {
	Dirs   []string `arg:"" optional:"" name:"dir" help:"Folders that --record wrote, or that hold such folders. With none, the report is of the papers' figures."`
	Only   []string `placeholder:"PAPER[.FIGURE]" help:"Only these papers or figures, as in 3 or 1.12,1.17."`
	Out    string   `placeholder:"DIR" help:"The folder to write to (report, or for a trial trial-report)."`
	Seeds  int      `default:"5" placeholder:"N" help:"How many seeds to run each case under (${default})."`
	Seed   uint64   `default:"1" placeholder:"FIRST" help:"The first seed (${default})."`
	Scale  float64  `default:"1" placeholder:"X" help:"Multiply each case's warm-up and duration by this."`
	Coarse bool     `help:"Plot two or three points a line, and only the main lines. Every claim is still judged."`
	Claims bool     `help:"Run only what the claims need, with onetrip beside them, and plot nothing."`
	Set    []string `sep:"none" placeholder:"KEY=VALUE" help:"Change a key of the scenarios, unless a figure sets it. May be repeated."`
	Jobs   int      `placeholder:"N" help:"How many runs at once. The default is one a core."`
	Resume bool     `help:"Reuse the runs in the folder that this build made of the same scenarios."`
}

func (c reportCommand) plan() (*report.Plan, error) {
	papers, err := report.Select(report.Papers(), c.Only)
	if err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	set, err := scenario.ParseSettings("--set", c.Set)
	if err != nil {
		return nil, err
	}
	return report.NewPlan(papers, report.Options{
		FirstSeed: c.Seed, Seeds: c.Seeds, Scale: c.Scale, Coarse: c.Coarse, ClaimsOnly: c.Claims, Set: set, Jobs: c.Jobs,
	})
}

func (c reportCommand) Run(ctx context.Context) (err error) {
	if len(c.Dirs) > 0 {
		return c.reportTrial()
	}
	c.Out = cmp.Or(c.Out, "report")
	plan, err := c.plan()
	if err != nil {
		return err
	}
	build, err := report.ThisBuild()
	if err != nil {
		return fmt.Errorf("identifying this build: %w", err)
	}
	journal, err := report.OpenJournal(c.Out, build, c.Resume)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()

	runs, finished := plan.Runs(journal)
	fmt.Fprintf(os.Stderr, "%d runs, %.0f simulated seconds. If interrupted, go on with --resume.\n", runs, plan.Study.Length())
	if c.Resume {
		fmt.Fprintf(os.Stderr, "Reusing %d finished runs, and ignoring %d from other builds.\n", finished, journal.OtherBuilds)
	}
	var finish func()
	plan.Study.Watch.Progress, finish = progress("simulating", plan.Study.Length())
	world.CollectSeldom()
	done, err := plan.Run(ctx, journal)
	finish()
	if err != nil {
		return err
	}
	if err := done.Save(c.Out); err != nil {
		return err
	}
	fmt.Fprintln(os.Stderr, "Wrote", filepath.Join(c.Out, report.Page))
	return done.WriteClaims(os.Stdout)
}
