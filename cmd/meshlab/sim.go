package main

import (
	"bufio"
	"context"
	"errors"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/world"
)

type simCommand struct {
	scenarioFlags
	Seeds int  `default:"5" placeholder:"N" help:"How many seeds to run each case under (${default})."`
	Trace bool `xor:"format" help:"Run only the first seed, and print every frame, read and update."`
	Print bool `xor:"format" help:"Print the scenario's file instead of running it."`
}

func (c simCommand) Run(ctx context.Context) (err error) {
	if c.Print {
		return c.printScenario()
	}
	study := sim.Study{FirstSeed: c.Seed, Seeds: c.Seeds}
	study.Cases, err = c.cases()
	if err != nil {
		return err
	}
	out, finish := bufio.NewWriter(os.Stdout), func() {}
	switch {
	case c.Trace && len(study.Cases) > 1:
		return errors.New("--trace follows one run, so it takes one scheme and no sweep")
	case c.Trace:
		study.Seeds, study.Watch.Trace = 1, out
	default:
		study.Watch.Progress, finish = progress("simulating", study.Length())
	}
	world.CollectSeldom()
	results, err := study.Run(ctx)
	finish()
	if err == nil {
		err = c.print(out, results)
	}
	return errors.Join(err, out.Flush())
}

func (c simCommand) printScenario() error {
	if len(c.Set)+len(c.Sweep)+len(c.Case)+len(c.Scheme) > 0 {
		return errors.New("--print shows the file as it stands, so it takes no settings")
	}
	if isTrial(c.Scenario) {
		return errors.New("a recorded trial has no file for --print to show")
	}
	text, err := scenario.Text(c.Scenario)
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	return err
}

// progress draws a bar if standard error is a terminal. One that cannot be drawn is no reason to stop.
func progress(doing string, seconds float64) (advance func(time.Duration), finish func()) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil, func() {}
	}
	bar := progressbar.NewOptions64(max(int64(seconds*1000), 1),
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetDescription(doing),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)
	return func(d time.Duration) { _ = bar.Add64(d.Milliseconds()) }, func() { _ = bar.Finish() }
}
