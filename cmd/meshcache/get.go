package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

type getCmd struct {
	Key     string        `arg:"" help:"The item's key."`
	Output  string        `short:"o" placeholder:"FILE" help:"Write to FILE, which changes only once the body is whole."`
	Follow  bool          `short:"f" help:"Go on to print each new version, until Ctrl-C or --timeout."`
	Verbose bool          `short:"v" help:"Print the copy's version, age and source on stderr."`
	Timeout time.Duration `placeholder:"TIME" help:"Give up after this long, such as 30s."`

	NoCache      bool          `group:"Freshness" help:"Accept only the current version."`
	MaxAge       limit         `group:"Freshness" placeholder:"N" help:"Accept a copy known to be current at most N seconds ago."`
	MaxStale     optionalLimit `group:"Freshness" help:"Accept a stale copy; with =N, one at most N seconds stale."`
	StaleIfError limit         `group:"Freshness" placeholder:"N" help:"Accept a copy at most N seconds stale, if no fresh one can be had."`
	OnlyIfCached bool          `group:"Freshness" help:"Accept only this node's copy."`
}

func (c *getCmd) Run(ctx context.Context, con *console, node *client.Client) error {
	if c.Follow {
		return c.follow(ctx, con, node)
	}
	// Opening first finds a bad path before the mesh has carried anything.
	out, err := openOutput(c.Output, con.out)
	if err != nil {
		return err
	}
	defer out.discard()
	if c.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, c.Timeout, fmt.Errorf("gave up after %v", c.Timeout))
		defer cancel()
	}

	it, err := c.fetch(ctx, con, node)
	if err != nil {
		return c.explain(ctx, node, err)
	}
	defer it.Close()
	bar := startProgress(con.err, "saving", it.Size, nil)
	if out.terminal {
		bar.stop()
	}
	_, err = io.Copy(out, io.TeeReader(it, bar))
	bar.stop()
	if err != nil {
		return err
	}
	if err := out.commit(); err != nil {
		return err
	}
	c.describe(con, it)
	return nil
}

func (c *getCmd) describe(con *console, it *client.Item) {
	if !c.Verbose {
		return
	}
	age := it.Age.String()
	if it.Age == fresh.Unknown {
		age = "unknown"
	}
	text := fmt.Sprintf("%s: version %d, %s, %s, age %s, source %s", c.Key, it.Version, bytesText(it.Size), it.Type, age, it.Source)
	if it.Writer != "" {
		text += ", written by " + it.Writer
	}
	fmt.Fprintln(con.err, printable(text))
}

// fetch waits for the answer, which starts only when the node has the whole
// verified body. Until then, its status is the only sign of progress.
func (c *getCmd) fetch(ctx context.Context, con *console, node *client.Client) (*client.Item, error) {
	polling, cancel := context.WithCancel(ctx)
	bar := startProgress(con.err, "fetching", 0, func(p *progress) {
		s, _ := node.Status(polling) // the read reports whatever is wrong
		for _, t := range s.Transfers {
			if t.Key == c.Key {
				p.total.Store(t.Size)
				p.done.Store(t.Received)
			}
		}
	})
	defer bar.stop()
	defer cancel()
	return node.Get(ctx, c.Key, c.directives())
}

func (c *getCmd) directives() fresh.Directives {
	return fresh.Directives{
		NoCache:      c.NoCache,
		OnlyIfCached: c.OnlyIfCached,
		MaxAge:       fresh.Limit(c.MaxAge),
		MaxStale:     fresh.Limit(c.MaxStale),
		StaleIfError: fresh.Limit(c.StaleIfError),
	}
}

// limit is a flag that takes seconds, or a time with its unit.
type limit fresh.Limit

func (l *limit) Decode(ctx *kong.DecodeContext) error {
	var text string
	if err := ctx.Scan.PopValueInto("seconds", &text); err != nil {
		return err
	}
	if d, err := fresh.ParseStrict("max-age=" + text); err == nil && d == (fresh.Directives{MaxAge: d.MaxAge}) {
		*l = limit(d.MaxAge)
		return nil
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("want whole seconds or a time such as 5m, not " + text)
	}
	*l = limit(fresh.Within(d))
	return nil
}

// optionalLimit is a limit that may stand bare, and then admits any age.
type optionalLimit limit

func (*optionalLimit) IsBool() bool { return true }

func (l *optionalLimit) Decode(ctx *kong.DecodeContext) error {
	if ctx.Scan.Peek().Type == kong.FlagValueToken {
		return (*limit)(l).Decode(ctx)
	}
	*l = optionalLimit(fresh.Within(fresh.Unknown))
	return nil
}
