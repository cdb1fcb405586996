package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"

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

	writeMu    sync.Mutex // held by whoever changes or copies the file
	writes     chan *write
	failed     error // why writes have stopped; only commitLoop uses it
	stop, done chan struct{}
	closeOnce  func() error
}

var (
	_ origin.Origin = (*Database)(nil)
	_ origin.Writer = (*Database)(nil)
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
			err = fmt.Errorf("%w; it has not been changed: restore it from a backup, or move it away to start empty", err)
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

func (d *Database) load() (err error) {
	err = databaseKind.prepare(d.path)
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
		return err
	})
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

// Stat describes the current version of key. An absence has the current revision.
func (d *Database) Stat(ctx context.Context, key string) (item.Meta, error) {
	r, err := d.row(ctx, key)
	return r.Meta, err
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
	body := &blobReader{blob: b, file: d.file, chunk: databaseChunk, owner: &databaseRef{d, key, b.id}}
	if b.size > item.MaxWhole {
		return largeBody{body}, nil
	}
	return body, nil
}

// largeBody is too large to hash before its first byte is sent. ReadAt checks each chunk's checksum.
type largeBody struct{ *blobReader }

func (b largeBody) Verify() error {
	_, err := b.ReadAt(make([]byte, 1), 0)
	return err
}

// List returns up to limit items under prefix whose keys sort after the key after.
func (d *Database) List(ctx context.Context, prefix, after string, limit int) (list []item.Meta, err error) {
	err = d.view(ctx, func(tx *bolt.Tx) error {
		c, under := tx.Bucket(itemsBucket).Cursor(), []byte(prefix)
		k, v := c.Seek([]byte(max(prefix, after+"\x00")))
		for ; k != nil && bytes.HasPrefix(k, under) && len(list) < limit; k, v = c.Next() {
			r, err := decodeRow(k, v)
			if err != nil {
				return err
			}
			list = append(list, r.Meta)
		}
		return nil
	})
	return list, err
}

// Usage counts the current items and the bytes of their bodies.
func (d *Database) Usage(ctx context.Context) (items int, size int64, err error) {
	var t totals
	err = d.view(ctx, func(tx *bolt.Tx) (err error) {
		t, err = loadTotals(tx)
		return err
	})
	return int(t.items), t.bytes, err
}

// Close waits for the transaction under way. Later calls fail.
func (d *Database) Close() error { return d.closeOnce() }

// databaseRef keeps an open body from being deleted.
type databaseRef struct {
	db  *Database
	key string
	id  blobID
}

func (p *databaseRef) slot() *atomic.Uint64 { return &p.db.hashOK[p.id%blobID(len(p.db.hashOK))] }
func (p *databaseRef) verified() bool       { return p.slot().Load() == uint64(p.id) }
func (p *databaseRef) setVerified()         { p.slot().Store(uint64(p.id)) }
func (p *databaseRef) unref()               { p.db.replaced.unref(p.id, time.Now()) }

func (p *databaseRef) damaged(err error) {
	p.slot().CompareAndSwap(uint64(p.id), 0)
	p.db.log.Error("an item is damaged; put it again or restore a backup", "file", p.db.path, "key", p.key, "err", err)
}
