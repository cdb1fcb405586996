package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/report"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/sim"
	"github.com/meshcache/meshcache/internal/lab/workload"
	"github.com/meshcache/meshcache/internal/lab/world"
)

type simCommand struct {
	scenarioFlags
	Seeds int    `default:"5" placeholder:"N" help:"How many seeds to run each case under (${default})."`
	Trace bool   `xor:"format" help:"Run only the first seed, and print every frame, read and update."`
	Print bool   `xor:"format" help:"Print the scenario's file instead of running it."`
	HTML  string `placeholder:"FILE" help:"Also write the results as a page, with plots. They run along the first --sweep."`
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
	if err := os.MkdirAll(filepath.Dir(c.HTML), 0o755); err != nil { // before the runs, which a wrong path would waste
		return fmt.Errorf("--html: %w", err)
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
	if err := errors.Join(err, out.Flush()); err != nil {
		return err
	}
	warnings, err := c.warnings(results)
	for _, text := range warnings {
		fmt.Fprintln(os.Stderr, "meshlab:", text)
	}
	if err != nil || c.HTML == "" {
		return err
	}
	return c.writePage(results, warnings)
}

// warnings explains the first case whose nodes were cut off throughout, if any was.
func (c simCommand) warnings(results []measure.Result) ([]string, error) {
	i := slices.IndexFunc(results, func(r measure.Result) bool { return r.Mean.Get("reachable") == 0 && r.Replay == nil })
	if i < 0 {
		return nil, nil
	}
	why, err := workload.WhyCutOff(results[i].Scenario, c.Seed)
	return []string{why}, err
}

func (c simCommand) writePage(results []measure.Result, warnings []string) error {
	axes, err := c.axes()
	if err != nil {
		return err
	}
	study := report.Study{Sheet: c.sheet(results, axes), Command: []string{"meshlab"}, Warnings: warnings}
	for _, arg := range os.Args[1:] { // the page is for others, who need not learn where it was saved
		study.Command = append(study.Command, strings.ReplaceAll(arg, c.HTML, filepath.Base(c.HTML)))
	}
	if len(c.Sweep) > 0 {
		study.Sweep = axes[0]
	}
	var page bytes.Buffer
	if err := study.WritePage(&page); err != nil {
		return err
	}
	return os.WriteFile(c.HTML, page.Bytes(), 0o644)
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
