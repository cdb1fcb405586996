package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/model/history"
)

// Backup returns a copy of the database as it is now, and its size.
//
// The copy is made on the disk first, in a file that has no name. Writes wait
// for that, but not for whoever reads the copy, and reads never wait.
func (d *Database) Backup(ctx context.Context) (io.ReadCloser, int64, error) {
	spool, err := os.CreateTemp(filepath.Dir(d.path), "backup")
	if err != nil {
		return nil, 0, diskError(err)
	}
	var size int64
	err = os.Remove(spool.Name())
	if err == nil {
		d.writeMu.Lock()
		err = d.view(ctx, func(tx *bolt.Tx) (err error) {
			size, err = tx.WriteTo(contextWriter{ctx, spool})
			return err
		})
		d.writeMu.Unlock()
	}
	if err == nil {
		_, err = spool.Seek(0, io.SeekStart)
	}
	if err != nil {
		spool.Close()
		return nil, 0, fmt.Errorf("copy the database: %w", diskError(err))
	}
	return spool, size, nil
}

type contextWriter struct {
	ctx context.Context
	io.Writer
}

func (w contextWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.Writer.Write(p)
}

// Contents says what a backup holds.
type Contents struct {
	Items, Bytes int64
	Revision     uint64
}

// SaveBackup writes a backup to path, which changes only once every page, record
// and body of it has been checked and is on the disk.
func SaveBackup(ctx context.Context, path string, backup io.Reader) (Contents, error) {
	temp, c, err := receive(ctx, path, backup)
	if err != nil {
		return c, err
	}
	defer os.Remove(temp)
	if err := os.Rename(temp, path); err != nil {
		return c, err
	}
	return c, fsync.Path(filepath.Dir(path))
}

// Restore makes a backup the database in dir, as a new generation, and returns the name under which
// the former one is kept, if there was one. It calls ready when the backup has been checked, and
// nothing has changed yet. No daemon can start meanwhile.
func Restore(
	ctx context.Context, dir string, backup io.Reader, ready func() error,
) (c Contents, former string, err error) {
	return replaceDatabase(dir, ready, func(work string) (Contents, error) {
		c, err := receiveDatabase(ctx, work, backup)
		if err != nil {
			return c, err
		}
		return c, beginGeneration(databaseKind.path(work), c.Revision, history.Lineage{})
	})
}

func receiveDatabase(ctx context.Context, dir string, backup io.Reader) (Contents, error) {
	temp, c, err := receive(ctx, databaseKind.path(dir), backup)
	if err != nil {
		return c, err
	}
	return c, os.Rename(temp, databaseKind.path(dir))
}

// replaceDatabase puts in dir the database that prepare has made in a directory of its own.
func replaceDatabase(dir string, ready func() error, prepare func(work string) (Contents, error)) (c Contents, former string, err error) {
	lock, err := databaseKind.lock(dir)
	if errors.Is(err, ErrLocked) {
		return c, "", fmt.Errorf("%s: %w; stop apserver first", databaseKind.path(dir), ErrLocked)
	} else if err != nil {
		return c, "", err
	}
	defer lock.Close()
	path := databaseKind.path(dir)
	if err := chownLike(dir, lock.Name()); err != nil {
		return c, "", err
	}
	work, err := os.MkdirTemp(dir, "restore")
	if err != nil {
		return c, "", diskError(err)
	}
	defer os.RemoveAll(work)
	// It names a backup that is from before lineages.
	if identity, err := os.ReadFile(filepath.Join(dir, "identity")); err == nil {
		if err := os.WriteFile(filepath.Join(work, "identity"), identity, 0o600); err != nil {
			return c, "", diskError(err)
		}
	}
	c, err = prepare(work)
	if err != nil {
		return c, "", err
	}
	temp := databaseKind.path(work)
	if err := chownLike(dir, temp); err != nil {
		return c, "", err
	}
	if err := ready(); err != nil {
		return c, "", err
	}
	former, err = linkOldFile(path)
	if err != nil {
		return c, "", err
	}
	if err := os.Rename(temp, path); err != nil {
		return c, former, err
	}
	return c, former, fsync.Path(dir)
}

// chownLike gives path the owner of dir, who runs the daemon. It does nothing unless we are root.
func chownLike(dir, path string) error {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	owner := info.Sys().(*syscall.Stat_t)
	return os.Lchown(path, int(owner.Uid), int(owner.Gid))
}

// linkOldFile gives the file at path a second name, so that path exists even after a crash.
func linkOldFile(path string) (string, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	for n := 1; ; n++ {
		name := fmt.Sprint(path, ".before-restore-", n)
		if _, err := os.Lstat(name); err == nil {
			continue
		}
		if os.Link(path, name) == nil {
			return name, nil
		}
		return name, os.Rename(path, name) // FAT has no links
	}
}

// receive copies a backup to a new file beside path, and checks that.
func receive(ctx context.Context, path string, backup io.Reader) (temp string, c Contents, err error) {
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial")
	if err != nil {
		return "", c, diskError(err)
	}
	_, err = io.Copy(contextWriter{ctx, f}, backup)
	err = cmp.Or(err, f.Sync(), f.Close())
	if err != nil {
		err = fmt.Errorf("copy the backup: %w", diskError(err))
	} else {
		c, err = verify(ctx, f.Name())
		if err != nil {
			err = fmt.Errorf("the backup fails its check: %w", err)
		}
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return f.Name(), c, err
}

// verify runs the start-up check, and also hashes every body.
func verify(ctx context.Context, path string) (c Contents, err error) {
	if err := databaseKind.check(path); err != nil {
		return c, err
	}
	f, err := openFile(path, 0)
	if err != nil {
		return c, err
	}
	defer func() { err = cmp.Or(err, f.close()) }()
	// Nothing writes to this file, so the bodies' transactions may nest in this one.
	err = f.view(func(tx *bolt.Tx) error {
		t, err := loadTotals(tx)
		c = Contents{t.items, t.bytes, t.revision}
		if err != nil {
			return err
		}
		return tx.Bucket(itemsBucket).ForEach(func(k, v []byte) error {
			r, err := decodeRow(k, v)
			if err != nil {
				return err
			}
			if err := (blobReader{r.blob(), f}).checkHash(); err != nil {
				return fmt.Errorf("the item %.100q: %w", k, err)
			}
			return ctx.Err()
		})
	})
	return c, err
}
