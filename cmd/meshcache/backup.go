package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/cli/rebuild"
	"github.com/meshcache/meshcache/internal/daemon"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/origin/mount"
	"github.com/meshcache/meshcache/internal/store"
)

type backupCmd struct {
	File  string `arg:"" help:"Where to write it. The file appears only once it is whole and checked."`
	Force bool   `short:"f" help:"Replace the file if it exists."`
	Mount string `placeholder:"PREFIX" help:"Copy the embedded database of this mount."`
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
	backup, err := ap.Backup(ctx, c.Mount)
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
	File      string `arg:"" optional:"" help:"A file from meshcache backup."`
	State     string `required:"" env:"MESHCACHE_STATE" placeholder:"DIR" help:"The --state of apserver, which must not be running."`
	FromCache string `placeholder:"NODE_STATE" help:"Rebuild it from the --state of a node that is stopped, on top of any backup."`
	Mount     string `placeholder:"PREFIX" help:"Restore the embedded database of this mount."`
}

func (c *restoreCmd) Run(ctx context.Context, con *console, to *daemons) error {
	var backup io.Reader
	if c.File != "" {
		file, err := os.Open(c.File)
		if err != nil {
			return err
		}
		defer file.Close()
		backup = file
	}
	ready := func() error { return c.outwaitLeases(ctx, con) }
	switch {
	case c.FromCache != "" && c.Mount != "":
		return usageError("--from-cache cannot rebuild a mount")
	case c.FromCache != "":
		return c.rebuild(ctx, con, rebuild.Config{State: c.State, NodeState: c.FromCache, Backup: backup, Ready: ready}, to.keyDir)
	case backup == nil:
		return usageError("name a backup, or a node's state with --from-cache")
	}
	dir := c.State
	if c.Mount != "" {
		dir = mount.StateDir(c.State, c.Mount)
	}
	contents, former, err := store.Restore(ctx, dir, backup, ready)
	return c.conclude(con, c.File, contents, former, err)
}

func (c *restoreCmd) rebuild(ctx context.Context, con *console, cfg rebuild.Config, keyDir string) (err error) {
	if keyDir == "" {
		return usageError("--from-cache needs --keys, to check each item's proof")
	}
	cfg.Keys, err = keys.LoadNode(keyDir)
	if err != nil {
		return err
	}
	r, err := rebuild.Run(ctx, cfg)
	if err == nil {
		for _, item := range r.LeftOut {
			fmt.Fprintf(con.err, "meshcache: left out %s\n", item)
		}
		fmt.Fprintf(con.out, "Took %s from the cache, %d of them known to have been replaced, and applied %s\n",
			count(r.Taken, "item"), r.Replaced, count(r.Deleted, "deletion"))
	}
	if err == nil && r.Mounted > 0 {
		fmt.Fprintf(con.out, "Left %s to the mounts that they come from\n", count(r.Mounted, "item"))
	}
	return c.conclude(con, c.FromCache, r.Contents, r.Former, err)
}

func (*restoreCmd) conclude(con *console, from string, contents store.Contents, former string, err error) error {
	if former != "" {
		fmt.Fprintf(con.out, "Kept the former database as %s\n", printable(former))
	}
	if err != nil {
		return fmt.Errorf("restore %q: %w", from, err)
	}
	_, err = fmt.Fprintf(con.out, "Restored %s\nAny later writes are lost, even those that members have receipts for.\n", describeBackup(contents))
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
