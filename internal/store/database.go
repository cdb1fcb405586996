package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Database is the AP's embedded origin. A write is on the disk before it returns.
type Database struct {
	path     string
	file     *file
	log      *slog.Logger
	maxUsed  int64 // bytes in use at which puts are refused
	maxBody  int64 // the size of the largest item that a put may bring
	lastID   atomic.Uint64
	replaced *replacedBodies
	hashOK   [1024]atomic.Uint64 // IDs of verified bodies, in a direct-mapped cache
	lineage  keptLineage

	unsynced unsynced

	writeMu    sync.Mutex // held by whoever changes or copies the file
	writes     chan *write
	failed     error // why writes have stopped; only commitLoop uses it
	stop, done chan struct{}
	closeOnce  func() error
}

var (
	_ origin.Origin   = (*Database)(nil)
	_ origin.Writer   = (*Database)(nil)
	_ origin.Keeper   = (*Database)(nil)
	_ origin.Notebook = (*Database)(nil)
)

// OpenDatabase opens or creates the database in dir. It refuses a damaged
// file, and leaves it as it is.
func OpenDatabase(dir string, log *slog.Logger) (*Database, error) {
	lock, err := databaseKind.lock(dir)
	if err != nil {
		return nil, err
	}
	d := &Database{
		path: databaseKind.path(dir), log: cmp.Or(log, slog.Default()), replaced: newReplacedBodies(),
		writes: make(chan *write), stop: make(chan struct{}), done: make(chan struct{}),
	}
	d.maxUsed, d.maxBody = math.MaxInt64, item.MaxBody
	if math.MaxInt == math.MaxInt32 {
		d.maxUsed = 900 << 20 // past 1 GiB bbolt would lose its mapping, and fail reads too
		d.maxBody = d.maxUsed
	}
	if err := d.load(); err != nil {
		lock.Close()
		if errors.Is(err, ErrDamagedFile) {
			const advice = "restore it from a backup, or move it away to start empty"
			err = fmt.Errorf("%w; it has not been changed: %s", err, advice)
		}
		return nil, err
	}
	d.closeOnce = sync.OnceValue(func() error {
		close(d.stop)
		<-d.done
		return errors.Join(d.file.close(), lock.Close())
	})
	go d.commitLoop()
	return d, nil
}

// prepareDatabase creates the file at path if there is none, and otherwise checks it.
func prepareDatabase(path string) error {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return databaseKind.create(path, nameNewDatabase)
	}
	if err := databaseKind.check(path); err != nil {
		return err
	}
	return fsync.Path(path) // the last run may have been killed before its last fsync
}

func (d *Database) load() (err error) {
	err = prepareDatabase(d.path)
	if err != nil {
		return err
	}
	d.file, err = openFile(d.path, 0)
	if err != nil {
		return err
	}
	err = d.view(context.Background(), func(tx *bolt.Tx) error {
		k, _ := tx.Bucket(chunksBucket).Cursor().Last()
		last := idOf(k)
		loose, err := looseBlobs(tx)
		for _, id := range loose {
			last = max(last, id)
			d.replaced.abandon(id)
		}
		d.lastID.Store(uint64(last))
		if err != nil {
			return err
		}
		d.lineage.current, err = loadLineage(tx)
		d.lineage.stored = d.lineage.current.Known()
		return err
	})
	if err == nil && !d.lineage.stored {
		d.lineage.current, err = impliedLineage(d.path)
	}
	if err == nil {
		d.unsynced.durable, err = d.revision()
	}
	if err != nil {
		_ = d.file.close()
	}
	return err
}

func (d *Database) view(ctx context.Context, fn func(*bolt.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := d.file.view(fn); err != nil {
		return fmt.Errorf("read %s: %w", d.path, err)
	}
	return nil
}

func (d *Database) row(ctx context.Context, key string) (r row, err error) {
	err = d.view(ctx, func(tx *bolt.Tx) (err error) {
		r, err = getRow(tx, key)
		return err
	})
	return r, err
}

// revision returns the one that readers see.
func (d *Database) revision() (uint64, error) {
	t, err := d.totals(context.Background())
	return t.revision, err
}

func (d *Database) totals(ctx context.Context) (t totals, err error) {
	err = d.view(ctx, func(tx *bolt.Tx) (err error) {
		t, err = loadTotals(tx)
		return err
	})
	return t, err
}

// Stat describes the current version of key. An absence has the last revision that is on the disk.
func (d *Database) Stat(ctx context.Context, key string) (item.Meta, error) {
	r, err := d.row(ctx, key)
	if err == nil {
		r.Version, err = d.unsynced.await(ctx, r.Version, func(changed string) bool { return changed == key })
	}
	if err != nil {
		return item.Meta{}, err
	}
	return r.Meta, nil
}

// Open returns the body with hash h, if it is current for key or was replaced
// recently. Otherwise it fails with item.ErrGone.
func (d *Database) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	d.replaced.openMu.RLock()
	defer d.replaced.openMu.RUnlock()
	r, err := d.row(ctx, key)
	if err != nil {
		return nil, err
	}
	b, ok := r.blob(), !r.Absent && r.Hash == h
	if !ok {
		b, ok = d.replaced.find(h)
		if !ok {
			return nil, item.ErrGone
		}
	}
	d.replaced.ref(b.id)
	return &openBody{reader: blobReader{b, d.file}, db: d, key: key}, nil
}

// List returns up to limit items under prefix whose keys sort after the key after.
func (d *Database) List(ctx context.Context, prefix, after string, limit int) (list []item.Meta, err error) {
	var seen totals
	err = d.view(ctx, func(tx *bolt.Tx) (err error) {
		c, under := tx.Bucket(itemsBucket).Cursor(), []byte(prefix)
		k, v := c.Seek([]byte(max(prefix, after+"\x00")))
		for ; k != nil && bytes.HasPrefix(k, under) && len(list) < limit; k, v = c.Next() {
			r, err := decodeRow(k, v)
			if err != nil {
				return err
			}
			list = append(list, r.Meta)
		}
		seen, err = loadTotals(tx)
		return err
	})
	if err == nil {
		_, err = d.unsynced.await(ctx, seen.revision, func(key string) bool { return strings.HasPrefix(key, prefix) })
	}
	if err != nil {
		return nil, err
	}
	return list, nil
}

// Usage counts the current items and the bytes of their bodies.
func (d *Database) Usage(ctx context.Context) (items int, size int64, err error) {
	t, err := d.totals(ctx)
	return int(t.items), t.bytes, err
}

// Close waits for the transaction under way. Later calls fail.
func (d *Database) Close() error { return d.closeOnce() }

// openBody keeps a body from being deleted until it is closed.
type openBody struct {
	reader blobReader
	db     *Database
	key    string
	closed atomic.Bool
}

func (b *openBody) ReadAt(p []byte, off int64) (int, error) {
	if b.closed.Load() {
		return 0, item.ErrGone
	}
	n, err := b.reader.ReadAt(p, off)
	return n, b.noteDamage(err)
}

func (b *openBody) Verify() error {
	switch id := uint64(b.reader.id); {
	case b.reader.size > item.MaxWhole: // too large to hash before its first byte is sent; its checksums remain
		_, err := b.ReadAt(make([]byte, 1), 0)
		return err
	case b.hashOK().Load() != id:
		if err := b.reader.checkHash(); err != nil {
			return b.noteDamage(err)
		}
		b.hashOK().Store(id)
	}
	return nil
}

func (b *openBody) Close() error {
	if !b.closed.Swap(true) {
		b.db.replaced.unref(b.reader.id, time.Now())
	}
	return nil
}

func (b *openBody) hashOK() *atomic.Uint64 { return &b.db.hashOK[b.reader.id%blobID(len(b.db.hashOK))] }

func (b *openBody) noteDamage(err error) error {
	if errors.Is(err, item.ErrDamaged) {
		b.hashOK().CompareAndSwap(uint64(b.reader.id), 0)
		b.db.log.Error("an item is damaged; put it again or restore a backup",
			"file", b.db.path, "key", b.key, "err", err)
	}
	return err
}
