package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/status"
)

type outboxCmd struct {
	List   outboxListCmd   `cmd:"" default:"withargs" help:"List the writes that were made on this node."`
	Get    outboxGetCmd    `cmd:"" help:"Print the bytes of one that is not committed."`
	Forget outboxForgetCmd `cmd:"" help:"Remove finished ones, and any bytes that they have kept."`
}

type outboxListCmd struct {
	JSON bool `name:"json" help:"Print them as the daemon does."`
}

func (c *outboxListCmd) Run(ctx context.Context, con *console, to *daemons) error {
	node, err := to.node()
	if err != nil {
		return err
	}
	writes, err := node.Outbox(ctx)
	switch {
	case err != nil:
		return err
	case c.JSON:
		text, _ := json.MarshalIndent(status.Outbox{Writes: writes}, "", "  ") // plain data always encodes
		_, err = fmt.Fprintln(con.out, printableJSON(text))
		return err
	case len(writes) == 0:
		_, err = fmt.Fprintln(con.out, "The outbox is empty.")
		return err
	}
	table := tabwriter.NewWriter(con.out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tSTATE\tSIZE\tKEY\tPROBLEM")
	for _, w := range writes {
		size := bytesText(w.Size)
		if w.Delete {
			size = "delete"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", printable(w.ID), printable(string(w.State)), size, printable(w.Key), printable(cmp.Or(w.Problem, "-")))
	}
	return table.Flush()
}

type outboxGetCmd struct {
	ID string `arg:"" help:"As meshcache outbox lists it."`
}

func (c *outboxGetCmd) Run(ctx context.Context, con *console, to *daemons) error {
	node, err := to.node()
	if err != nil {
		return err
	}
	body, err := node.Written(ctx, c.ID)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(con.out, body)
	return err
}

type outboxForgetCmd struct {
	ID []string `arg:"" sep:"none" help:"As meshcache outbox lists them."`
}

func (c *outboxForgetCmd) Run(ctx context.Context, to *daemons) error {
	node, err := to.node()
	for i := 0; err == nil && i < len(c.ID); i++ {
		err = node.Forget(ctx, c.ID[i])
	}
	return err
}

// writeFlags are those of put and rm.
type writeFlags struct {
	Wait    bool   `short:"w" help:"On a node, go on until the receipt has come, however long that takes."`
	IfMatch string `placeholder:"HASH" help:"Write only if the item's ETag is still this."`
}

func (f writeFlags) write(key string) client.Write {
	w := client.Write{Key: key}
	if f.IfMatch != "" {
		w.IfMatch = `"` + strings.Trim(f.IfMatch, `"`) + `"`
	}
	return w
}

// follow says that a write is queued. With --wait it goes on to its end, and fails unless that is a commit.
func (f writeFlags) follow(ctx context.Context, con *console, node *client.Client, w status.Write) error {
	if !f.Wait {
		_, err := fmt.Fprintf(con.out, "%s %s as %s; `meshcache outbox` shows how it goes on\n", printable(string(w.State)), printable(w.Key), printable(w.ID))
		return err
	}
	w, err := awaitReceipt(ctx, con, node, w)
	if err == nil {
		_, err = fmt.Fprintln(con.out, "committed", printable(w.Key))
	}
	return err
}

// awaitReceipt shows how far a write has got. It outlasts a restart of the daemon.
func awaitReceipt(ctx context.Context, con *console, node *client.Client, w status.Write) (status.Write, error) {
	bar := startProgress(con.err, "on the air", w.Size, nil)
	defer bar.stop()
	for said := ""; !w.State.Finished(); {
		news := fmt.Sprintf("%s: %s", w.Key, w.State)
		if w.Problem != "" {
			news += "; " + w.Problem
		}
		if news != said {
			bar.above(func() { fmt.Fprintln(con.err, printable(news)) })
		}
		said = news
		bar.done.Store(w.Sent)
		switch next, err := node.AwaitWrite(ctx, w.ID, time.Second); {
		case ctx.Err() != nil:
			return w, fmt.Errorf("%w; the write stays in the outbox", context.Cause(ctx))
		case httpCode(err)/100 == 4:
			return w, err
		case err != nil:
			w.Problem = "the daemon does not answer"
			time.Sleep(time.Second)
		default:
			w = next
		}
	}
	if w.State != status.WriteCommitted {
		return w, fmt.Errorf("%s: %s; the outbox keeps it as %s", w.State, w.Problem, w.ID)
	}
	return w, nil
}
