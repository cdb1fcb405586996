package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon"
	"github.com/meshcache/meshcache/internal/store"
)

type backupCmd struct {
	File  string `arg:"" help:"Where to write it. The file appears only once it is whole and checked."`
	Force bool   `short:"f" help:"Replace the file if it exists."`
}

func (c *backupCmd) Run(ctx context.Context, con *console, from *daemons) error {
	if info, err := os.Lstat(c.File); err == nil && !info.Mode().IsRegular() {
		return usageError(fmt.Sprintf("%q is not a regular file", c.File))
	} else if err == nil && !c.Force {
		return usageError(fmt.Sprintf("%q exists; --force replaces it", c.File))
	}
	ap, err := from.writer()
	if err != nil {
		return err
	}
	backup, err := ap.Backup(ctx)
	if err != nil {
		return err
	}
	defer backup.Close()
	contents, err := store.SaveBackup(ctx, c.File, backup)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(con.out, "Wrote %s: %s\n", printable(c.File), describeBackup(contents))
	return err
}

type restoreCmd struct {
	File  string `arg:"" help:"A file from meshcache backup."`
	State string `required:"" env:"MESHCACHE_STATE" placeholder:"DIR" help:"The --state of apserver, which must not be running."`
}

func (c *restoreCmd) Run(ctx context.Context, con *console) error {
	backup, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer backup.Close()
	contents, former, err := store.Restore(ctx, c.State, backup, func() error { return c.outwaitLeases(ctx, con) })
	if former != "" {
		fmt.Fprintf(con.out, "Kept the former database as %s\n", printable(former))
	}
	if err != nil {
		return fmt.Errorf("restore %q: %w", c.File, err)
	}
	_, err = fmt.Fprintf(con.out, "Restored %s\n", describeBackup(contents))
	return err
}

// outwaitLeases keeps the AP's promise of no change, for a restore is a write to every item.
func (c *restoreCmd) outwaitLeases(ctx context.Context, con *console) error {
	lease := daemon.LastLease(c.State)
	if lease > 0 {
		fmt.Fprintf(con.err, "Waiting %v for the leases that nodes may still hold\n", lease)
	}
	select {
	case <-time.After(lease + cache.Slack(lease)):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func describeBackup(c store.Contents) string {
	return fmt.Sprintf("%d items of %s, at revision %d", c.Items, bytesText(c.Bytes), c.Revision)
}
