package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/status"
)

// areaFlags turn the argument of pin or unpin into the template of an area.
type areaFlags struct {
	BBox edges  `group:"Area" name:"bbox" placeholder:"W,S,E,N" help:"Take the argument for a template such as tiles/{z}/{x}/{y}.png, and mean its tiles in this box, in degrees."`
	Zoom string `group:"Area" placeholder:"LEVELS" help:"The zoom levels of those tiles, such as 12 or 10-14."`
}

func (f areaFlags) given() bool { return f != areaFlags{} }

func (f areaFlags) parse(template string) (area.Area, error) {
	if f.BBox == "" || f.Zoom == "" {
		return area.Area{}, usageError("an area needs both --bbox and --zoom")
	}
	a, err := area.Parse(template, string(f.BBox), f.Zoom)
	if err != nil {
		return a, usageError(err.Error())
	}
	return a, nil
}

// edges is a flag whose value may start with a dash, as a western longitude does.
type edges string

func (e *edges) Decode(ctx *kong.DecodeContext) error {
	token := ctx.Scan.Pop()
	if token.IsEOL() || strings.HasPrefix(token.String(), "--") {
		return errors.New("needs W,S,E,N")
	}
	*e = edges(fmt.Sprint(token.Value))
	return nil
}

// byteSize is a flag that takes a size with its unit.
type byteSize int64

func (s *byteSize) Decode(ctx *kong.DecodeContext) error {
	var text string
	if err := ctx.Scan.PopValueInto("size", &text); err != nil {
		return err
	}
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt64 || strings.Contains(text, ",") { // humanize would read 1,5GB as 15GB
		return errors.New("want a size such as 200MiB or 1.5GB, not " + text)
	}
	*s = byteSize(n)
	return nil
}

// runArea shows what an area would take, and unless that is all that was asked for, pins it.
func (c *pinCmd) runArea(ctx context.Context, con *console, node *client.Client) error {
	a, err := c.parse(*c.Prefix)
	if err != nil {
		return err
	}
	if c.Estimate || !c.NoWait {
		estimate, err := node.Estimate(ctx, a)
		switch {
		case err == nil && c.Estimate && c.JSON:
			return printJSON(con.out, estimate)
		case err == nil && c.Estimate:
			_, err = fmt.Fprintln(con.out, estimateText(estimate))
			return err
		case err == nil:
			fmt.Fprintln(con.err, estimateText(estimate))
		case c.Estimate || exitCode(err) != exitNoCopy:
			return fmt.Errorf("cannot estimate the size of %s: %w", count(a.Len(), "tile"), err)
		default: // the node makes its own estimate once it can
			fmt.Fprintf(con.err, "%s, of a size that is not known yet\n", count(a.Len(), "tile"))
		}
	}
	if err := node.PinArea(ctx, a, int64(c.MaxSize)); err != nil || c.NoWait {
		return err
	}
	return c.follow(ctx, con, node, a)
}

func estimateText(e status.Estimate) string {
	text := fmt.Sprintf("%s, about %s by a sample of %d", count(e.Tiles, "tile"), bytesText(e.Bytes), e.Sampled)
	if e.Seconds >= 1 {
		text += "; at least " + secondsText(e.Seconds) + ", to spare the tile server"
	}
	return text
}

// pinName returns a pin's prefix, or its template with what tells its area from others.
func pinName(p status.Pin) string {
	if p.Area == nil {
		return p.Prefix
	}
	a := area.Of(p)
	return fmt.Sprintf("%s --bbox %s --zoom %s", a.Template, a.BBoxText(), a.ZoomText())
}
