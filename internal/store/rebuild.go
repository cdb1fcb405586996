package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/history"
)

// CopyCache copies the cache of a node that is not running into a new directory under another, and returns that.
func CopyCache(from, under string) (dir string, err error) {
	cached, err := os.Open(cacheKind.path(from))
	if err != nil {
		return "", err
	}
	defer cached.Close()
	// bbolt holds this lock for as long as it has the file open.
	if err := unix.Flock(int(cached.Fd()), unix.LOCK_SH|unix.LOCK_NB); err != nil {
		return "", fmt.Errorf("%s: %w; stop cached first", cached.Name(), ErrLocked)
	}
	if err := os.MkdirAll(under, 0o700); err != nil {
		return "", diskError(err)
	}
	dir, err = os.MkdirTemp(under, "rebuild")
	if err != nil {
		return "", diskError(err)
	}
	to, err := os.Create(cacheKind.path(dir))
	if err == nil {
		_, err = io.Copy(to, cached)
		err = cmp.Or(err, to.Close())
	}
	if err != nil {
		return "", errors.Join(fmt.Errorf("copy the cache: %w", diskError(err)), os.RemoveAll(dir))
	}
	return dir, nil
}

// Base is the backup that a database is rebuilt on. It is zero if there is none.
type Base struct {
	history.Lineage // zero if the backup is from before lineages
	Revision        uint64
}

// Rebuild is Restore for a database that fill makes, from a backup or, if that is nil, from nothing. It succeeds another.
func Rebuild(
	ctx context.Context, dir string, backup io.Reader, succeeds history.Lineage, ready func() error, fill func(*Database, Base) error,
) (c Contents, former string, err error) {
	return replaceDatabase(dir, ready, func(work string) (Contents, error) {
		base, err := beginRebuild(ctx, work, backup)
		if err != nil {
			return Contents{}, err
		}
		c, err := fillDatabase(ctx, work, func(db *Database) error { return fill(db, base) })
		if err != nil {
			return c, err
		}
		return c, beginGeneration(databaseKind.path(work), base.Revision, succeeds)
	})
}

func beginRebuild(ctx context.Context, work string, backup io.Reader) (base Base, err error) {
	if backup == nil {
		return base, nil
	}
	c, err := receiveDatabase(ctx, work, backup)
	if err != nil {
		return base, err
	}
	f, err := openFile(databaseKind.path(work), 0)
	if err != nil {
		return base, err
	}
	defer func() { err = cmp.Or(err, f.close()) }()
	base.Revision = c.Revision
	err = f.view(func(tx *bolt.Tx) (err error) {
		base.Lineage, err = loadLineage(tx)
		return err
	})
	return base, err
}

func fillDatabase(ctx context.Context, work string, fill func(*Database) error) (c Contents, err error) {
	db, err := OpenDatabase(work, slog.New(slog.DiscardHandler))
	if err != nil {
		return c, err
	}
	defer func() { err = cmp.Or(err, db.Close()) }()
	if err := fill(db); err != nil {
		return c, err
	}
	t, err := db.totals(ctx)
	return Contents{t.items, t.bytes, t.revision}, err
}
