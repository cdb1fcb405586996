package main

import (
	"bufio"
	"context"
	"fmt"
	"strings"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/status"
)

type lsCmd struct {
	Prefix string `arg:"" optional:"" help:"List only keys that start with this."`
	Long   bool   `short:"l" xor:"form" help:"Show version, size, age and type too."`
	JSON   bool   `name:"json" xor:"form" help:"Print one JSON object an item."`
}

// longRow has fixed columns, so that a listing of any length streams.
const longRow = "%8v %9s %10s  %-24s %s\n"

func (c *lsCmd) Run(ctx context.Context, con *console, node *client.Client) error {
	out := bufio.NewWriter(con.out)
	defer out.Flush()
	first := true
	for it, err := range node.List(ctx, c.Prefix) {
		if err != nil {
			return err
		}
		if first && c.Long {
			fmt.Fprintf(out, longRow, "VERSION", "SIZE", "AGE", "TYPE", "KEY")
		}
		first = false
		if err := c.print(out, it); err != nil {
			return err
		}
	}
	return out.Flush()
}

func (c *lsCmd) print(out *bufio.Writer, it status.Item) (err error) {
	switch {
	case c.JSON:
		err = printJSON(out, it)
	case c.Long:
		age := "unknown"
		if it.Age != nil {
			age = secondsText(*it.Age)
		}
		mediaType, _, _ := strings.Cut(it.Type, ";")
		_, err = fmt.Fprintf(out, longRow, it.Version, bytesText(it.Size), age, printable(mediaType), printable(it.Key))
	default:
		_, err = fmt.Fprintln(out, printable(it.Key))
	}
	return err
}
