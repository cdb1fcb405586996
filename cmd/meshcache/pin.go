package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const pinPoll = 100 * time.Millisecond

type pinCmd struct {
	Prefix   *string       `arg:"" optional:"" help:"Keep every item whose key starts with this. Without it, list the pins."`
	NoWait   bool          `help:"Return at once; the node fetches in the background."`
	Patience time.Duration `default:"15s" placeholder:"TIME" help:"How long to wait out a problem, such as having no AP in reach."`
	JSON     bool          `name:"json" help:"Print one JSON object a pin."`

	areaFlags
	MaxSize  byteSize `group:"Area" placeholder:"SIZE" help:"Refuse an area that is estimated to be larger, and stop fetching at this size."`
	Estimate bool     `group:"Area" help:"Only say how many tiles and bytes it would take."`
}

func (c *pinCmd) Run(ctx context.Context, con *console, to *daemons) error {
	node, err := to.node()
	if err != nil {
		return err
	}
	isArea := c.given() || c.MaxSize > 0 || c.Estimate
	switch {
	case isArea && c.Prefix == nil:
		return usageError("an area needs a template, such as 'tiles/{z}/{x}/{y}.png'")
	case isArea:
		return c.runArea(ctx, con, node)
	case c.Prefix == nil:
		pins, err := node.Pins(ctx)
		if err != nil {
			return err
		}
		return c.print(con, pins...)
	}
	if err := item.CheckPrefix(*c.Prefix); err != nil {
		return usageError(err.Error())
	}
	if err := node.Pin(ctx, *c.Prefix); err != nil || c.NoWait {
		return err
	}
	return c.follow(ctx, con, node, area.Area{})
}

// follow waits for the pin, whose area is zero if it is a prefix, and says how it ended.
func (c *pinCmd) follow(ctx context.Context, con *console, node *client.Client, a area.Area) error {
	p, err := c.await(ctx, con, node, a)
	switch {
	case ctx.Err() != nil:
		fmt.Fprintln(con.err, "meshcache: the node carries on; meshcache pin shows how far it is, and unpin stops it")
		return err
	case err != nil:
		return err
	case p.State == status.PinRefused:
		return fmt.Errorf("%q is not pinned: %s", p.Prefix, p.Problem)
	case p.State != status.PinComplete && p.Items == 0 && p.Area == nil && strings.Contains(p.Prefix, "{z}"):
		return fmt.Errorf("%q stays pinned as a plain prefix, and has no items; a template of tiles needs --bbox and --zoom", p.Prefix)
	case p.State == status.PinEmpty:
		return fmt.Errorf("%q stays pinned, but %s", p.Prefix, p.Problem)
	case p.State != status.PinComplete:
		return fmt.Errorf("%q stays pinned, but stands at %s: %s", p.Prefix, pinProgress(p), p.Problem)
	}
	if refusal := offlineText(p); refusal != "" {
		fmt.Fprintf(con.err, "meshcache: note: %s, unless a request allows more; see --offline serve and --freshness-for of cached\n", refusal)
	}
	return c.print(con, p)
}

// await follows a pin until it is complete, or cannot be.
func (c *pinCmd) await(ctx context.Context, con *console, node *client.Client, a area.Area) (status.Pin, error) {
	bar := startProgress(con.err, printable(*c.Prefix), 0, nil)
	defer bar.stop()
	var (
		most     int
		troubled time.Time // since when there have been problems and no progress
	)
	for tick := time.Tick(pinPoll); ; <-tick {
		pins, err := node.Pins(ctx)
		if err != nil {
			return status.Pin{}, err
		}
		i := slices.IndexFunc(pins, func(p status.Pin) bool { return p.Prefix == *c.Prefix && area.Of(p) == a })
		if i < 0 {
			return status.Pin{}, fmt.Errorf("%q is no longer pinned", *c.Prefix)
		}
		p := pins[i]
		bar.total.Store(p.Bytes)
		bar.done.Store(p.BytesDone)
		if p.ItemsDone > most {
			most, troubled = p.ItemsDone, time.Time{}
		}
		switch {
		case p.State == status.PinSyncing:
		case p.State != status.PinWaiting || !troubled.IsZero() && time.Since(troubled) >= c.Patience:
			return p, nil
		case troubled.IsZero():
			troubled = time.Now()
			bar.above(func() { con.complain(fmt.Errorf("%s; waiting up to %v", p.Problem, c.Patience)) })
		}
	}
}

func (c *pinCmd) print(con *console, pins ...status.Pin) (err error) {
	for _, p := range pins {
		if c.JSON {
			err = printJSON(con.out, p)
		} else {
			_, err = fmt.Fprintln(con.out, printable(pinName(p)+": "+pinText(p)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func pinProgress(p status.Pin) string {
	return fmt.Sprintf("%d of %s, %s of %s", p.ItemsDone, count(p.Items, "item"), bytesText(p.BytesDone), bytesText(p.Bytes))
}

func pinText(p status.Pin) string {
	text := string(p.State) + ", " + pinProgress(p)
	if p.CompletedAgo != nil {
		text += ", current " + secondsText(*p.CompletedAgo) + " ago"
	} else if p.AsOf != nil && p.State == status.PinComplete {
		text += ", of unknown age"
	}
	if p.AsOf != nil {
		text += ", as of " + p.AsOf.Format(time.RFC3339)
	}
	if p.Via != "" {
		text += ", via " + p.Via
	}
	if p.Fleet {
		text += ", set by the fleet"
	}
	if p.Problem != "" {
		text += ", " + p.Problem
	}
	return text
}

// offlineText says when the node would refuse the items of p, if it ever would.
func offlineText(p status.Pin) string {
	switch {
	case p.OfflineLimit == nil:
		return ""
	case *p.OfflineLimit == 0:
		return "out of coverage this node will refuse these items"
	}
	return "out of coverage this node will refuse these items once they are " + secondsText(*p.OfflineLimit) + " old, or after a reboot"
}

type unpinCmd struct {
	Prefix string `arg:"" help:"The prefix or the template, as it was pinned. A template alone means all its areas."`
	areaFlags
}

func (c *unpinCmd) Run(ctx context.Context, to *daemons) error {
	node, err := to.node()
	if err != nil {
		return err
	}
	if !c.given() {
		return node.Unpin(ctx, c.Prefix)
	}
	a, err := c.parse(c.Prefix)
	if err != nil {
		return err
	}
	return node.UnpinArea(ctx, a)
}
