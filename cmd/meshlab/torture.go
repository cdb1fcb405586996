package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/meshcache/meshcache/internal/lab/torture"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

const defaultTortureSeeds = 1000

type tortureCommand struct {
	Seeds    *int    `placeholder:"N" help:"How many seeds to run: 1000, or one if --seed or --trace is given."`
	Seed     *uint64 `placeholder:"S" help:"The first seed; 1 if not given."`
	Scheme   string  `placeholder:"NAME" help:"Run only this scheme. Otherwise each seed chooses, and may switch."`
	Roadside bool    `help:"Run only roadside networks. Otherwise one seed in five is."`
	Fleet    bool    `help:"Give every seed a fleet, and most of them revocations. Otherwise half have one."`
	Doze     bool    `help:"Have nodes doze in every seed. Otherwise they do in about a fifth."`
	Liar     bool    `help:"Have a member lie throughout every seed. Otherwise one does in about a third."`
	Trace    bool    `help:"Print every frame, fault, read and write of one seed."`
}

func (c tortureCommand) Run(ctx context.Context) error {
	world.CollectSeldom()
	return c.run(ctx, os.Stdout, os.Stderr)
}

func (c tortureCommand) plan() (cfg torture.Config, count int, err error) {
	cfg, count = torture.Config{Seed: 1, Scheme: c.Scheme, Roadside: c.Roadside, Liar: c.Liar, Fleet: c.Fleet, Doze: c.Doze}, defaultTortureSeeds
	if c.Seed != nil {
		cfg.Seed = *c.Seed
	}
	if c.Seeds != nil {
		count = *c.Seeds
	} else if c.Seed != nil || c.Trace {
		count = 1
	}
	switch {
	case count < 1:
		err = fmt.Errorf("--seeds is %d: it must be at least 1", count)
	case c.Trace && count > 1:
		err = errors.New("--trace shows one seed: name it with --seed, and leave out --seeds")
	case c.Scheme != "" && !slices.Contains(schemes.Names(), c.Scheme):
		err = fmt.Errorf("there is no scheme %q; choose from %s", c.Scheme, strings.Join(schemes.Names(), ", "))
	}
	return cfg, count, err
}

func (c tortureCommand) run(ctx context.Context, stdout io.Writer, stderr *os.File) error {
	cfg, count, err := c.plan()
	if err != nil {
		return err
	}
	out := bufio.NewWriter(stdout)
	if c.Trace {
		cfg.Trace = stdout // unbuffered, to show the last thing that a hung run did
	}
	bar := progressbar.NewOptions(count,
		progressbar.OptionSetWriter(stderr),
		progressbar.OptionSetVisibility(count > 1 && term.IsTerminal(int(stderr.Fd()))),
		progressbar.OptionSetDescription("seeds"),
		progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)
	failed := 0
	// A bar that cannot be drawn harms nothing, and out keeps its error for the last Flush.
	t := torture.Sweep(ctx, cfg, count, func(f *torture.Failure) {
		if f != nil {
			failed++
			_ = bar.Clear()
			fmt.Fprintf(out, "FAIL %v\n     replay: %s\n", f, f.Replay())
			_ = out.Flush()
		}
		_ = bar.Add(1)
	})
	_ = bar.Clear()
	printTally(out, t, failed)
	if failed > 0 {
		err = fmt.Errorf("%d of %d seeds failed", failed, t.Seeds)
	}
	return errors.Join(err, out.Flush(), ctx.Err())
}

func printTally(out io.Writer, t torture.Tally, failed int) {
	faults := 0
	for _, n := range t.Faults {
		faults += n
	}
	fmt.Fprintf(out, "seeds   %d passed, %d failed, in %.0f simulated seconds\n", t.Seeds-failed, failed, t.Simulated.Seconds())
	fmt.Fprintf(out, "reads   %d, of which %d answered: %d strong, %d older as allowed\n", t.Reads, t.Answered, t.Strong, t.Old)
	fmt.Fprintf(out, "GFAs    answered %d requests\n", t.Vouched)
	fmt.Fprintf(out, "pins    %d times complete, %d of them with no route; %d reads out of coverage\n", t.Snapshots, t.Carried, t.Offline)
	fmt.Fprintf(out, "fleet   %d revocations; %d keys handed on\n", t.Revocations, t.KeysGiven)
	fmt.Fprintf(out, "writes  %d at the APs, and %d of members; %d seen carried\n", t.Writes, t.Posted, t.PostCarried)
	fmt.Fprintf(out, "frames  %d, of which %d were lies\n", t.Frames, t.Lies)
	fmt.Fprintf(out, "radios  %d sleeps\n", t.Sleeps)
	fmt.Fprintf(out, "faults  %d; the longest routing loop lasted %v\n", faults, t.Loop)
}
