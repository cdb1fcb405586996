package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/meshcache/meshcache/internal/cli/sniff"
	"github.com/meshcache/meshcache/internal/host/keys"
)

type sniffCmd struct {
	File  string `arg:"" optional:"" help:"A pcap or pcapng file, or - for standard input."`
	Iface string `short:"i" placeholder:"IF" help:"Listen on this interface instead, until Ctrl-C."`
	State string `placeholder:"DIR" help:"The state directory of a daemon, which has the mesh key once a device has been revoked."`
	Count int    `short:"c" placeholder:"N" help:"Stop after so many frames."`
}

func (c *sniffCmd) Run(ctx context.Context, con *console, d *daemons) error {
	switch {
	case (c.File == "") == (c.Iface == ""):
		return usageError("name either a capture file or, with --iface, an interface")
	case c.Count < 0:
		return usageError("--count cannot be negative")
	case d.keyDir == "":
		return usageError("this command needs mesh.key: name its directory with --keys or MESHCACHE_KEYS")
	}
	known, err := keys.LoadFrameKeys(d.keyDir, c.State)
	if err != nil {
		return err
	}
	decoder := sniff.NewDecoder(known)
	switch {
	case c.Iface != "":
		return c.listen(ctx, con, decoder)
	case c.File == "-":
		return c.print(ctx, con, decoder, sniff.Capture(con.in))
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	// A cooked capture names no destinations, so meet its senders first.
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		for f, err := range sniff.Capture(io.NewSectionReader(file, 0, info.Size())) {
			if err != nil || !f.To.IsZero() {
				break
			}
			decoder.Meet(f.From)
		}
	}
	if err := c.print(ctx, con, decoder, sniff.Capture(file)); err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	return nil
}

func (c *sniffCmd) listen(ctx context.Context, con *console, decoder *sniff.Decoder) error {
	tap, err := sniff.Listen(c.Iface)
	if err != nil {
		return err
	}
	fmt.Fprintf(con.err, "listening on %s\n", printable(c.Iface))
	err = c.print(ctx, con, decoder, tap.Frames(ctx))
	if missed := tap.Close(); missed > 0 {
		fmt.Fprintf(con.err, "%s came too fast to be shown\n", count(missed, "frame"))
	}
	return err
}

func (c *sniffCmd) print(ctx context.Context, con *console, decoder *sniff.Decoder, frames sniff.Frames) error {
	var all, unread int
	for f, err := range frames {
		if err != nil {
			return err
		}
		line, opened := decoder.Line(f)
		if _, err := fmt.Fprintln(con.out, line); err != nil {
			return err
		}
		if !opened {
			unread++
		}
		all++
		if all == c.Count || ctx.Err() != nil {
			break
		}
	}
	fmt.Fprintf(con.err, "%s of the mesh's EtherType, %d unreadable\n", count(all, "frame"), unread)
	return ctx.Err()
}
