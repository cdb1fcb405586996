package main

import (
	"context"
	"fmt"
)

type takeOverCmd struct{}

func (*takeOverCmd) Help() string {
	return "Nodes refuse an AP with another database than the one that they follow. After this command they follow " +
		"this AP's, and the former AP stops answering once a node has shown it that. " +
		"Nodes keep the pinned items that this database never had."
}

func (*takeOverCmd) Run(ctx context.Context, con *console, to *daemons) error {
	ap, err := to.writer()
	if err != nil {
		return err
	}
	if err := ap.TakeOver(ctx); err != nil {
		return err
	}
	_, err = fmt.Fprintln(con.out, "Took over: each node follows this AP's database from when it is next in reach")
	return err
}
