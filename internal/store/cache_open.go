package store

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

// stateID is the record that holds the state, as its Note.
const stateID blobID = 0

// OpenCache opens or creates the cache in dir, whose file never exceeds limit
// bytes. It returns the records held, the least recently kept first. A damaged
// file is set aside, and on a full disk the cache starts without a file.
func OpenCache(dir string, limit int64, log *slog.Logger) (*Cache, []Record, error) {
	l, err := newLimits(limit)
	if err != nil {
		return nil, nil, err
	}
	lock, err := cacheKind.lock(dir)
	if err != nil {
		return nil, nil, err
	}
	c := &Cache{
		limits: l, dir: dir, log: cmp.Or(log, slog.Default()), lock: lock,
		wake: make(chan struct{}, 1), flushNow: make(chan struct{}, 1),
		stop: make(chan struct{}), done: make(chan error, 1), drained: make(chan struct{}),
		entries: map[string]*entry{}, bodies: map[item.Hash]*body{},
		dirty: map[*entry]struct{}{}, backlog: map[*body]struct{}{}, garbage: map[*body]struct{}{},
	}
	c.removeLeftovers()
	f, found, err := c.load()
	if errors.Is(err, ErrDamagedFile) {
		err = c.setAside(err)
		if err == nil {
			f, found, err = c.load()
		}
	}
	if errors.Is(err, item.ErrDiskFull) {
		c.setProblem(err)
	} else if err != nil {
		lock.Close()
		return nil, nil, err
	}
	c.file = f
	records := c.index(found)
	c.fitDisk(records)
	c.closeOnce = sync.OnceValue(func() error {
		close(c.stop)
		return errors.Join(<-c.done, c.lock.Close())
	})
	signal(c.wake)
	go c.writeBehind()
	return c, records, nil
}

func (c *Cache) removeLeftovers() {
	names, _ := os.ReadDir(c.dir)
	for _, n := range names {
		if strings.HasPrefix(n.Name(), spoolPrefix) || n.Name() == "cache.db.new" {
			_ = os.Remove(filepath.Join(c.dir, n.Name()))
		}
	}
}

// setAside keeps the damaged file for inspection, in place of any earlier one.
func (c *Cache) setAside(cause error) error {
	path := cacheKind.path(c.dir)
	c.log.Warn("setting the damaged cache aside and starting empty", "kept", path+".damaged", "err", cause)
	if err := os.Rename(path, path+".damaged"); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// load opens the file, having first made it fit the limit.
func (c *Cache) load() (*file, contents, error) {
	path := cacheKind.path(c.dir)
	if err := cacheKind.prepare(path); err != nil {
		return nil, contents{}, err
	}
	f, found, err := c.read(path)
	if err != nil || c.fits(f) {
		return f, found, err
	}
	c.log.Info("shrinking the cache to its new limit", "file", path, "bytes", c.limit)
	err = cacheKind.create(path, func(db *bolt.DB) error { return c.copyNewest(db, f, found) })
	_ = f.close() // it was only read
	if errors.Is(err, item.ErrDiskFull) {
		c.log.Warn("no room to shrink the cache; starting empty", "err", err)
		err = os.Remove(path)
		if err == nil {
			err = cacheKind.create(path, nil)
		}
	}
	if err != nil {
		return nil, contents{}, err
	}
	return c.read(path)
}

func (c *Cache) read(path string) (*file, contents, error) {
	var found contents
	f, err := openFile(path, c.limit)
	if err != nil {
		return nil, found, err
	}
	if err := f.view(found.scan); err != nil {
		_ = f.close()
		return nil, contents{}, err
	}
	f.countMapped(maxMappedBytes + 1)
	return f, found, nil
}

func (c *Cache) fits(f *file) bool {
	info, statErr := os.Stat(f.db.Path())
	used, err := f.used()
	return statErr == nil && err == nil && info.Size() <= c.limit && used <= c.recordCeiling
}

// contents is what a cache file holds, except the bytes of its bodies.
type contents struct {
	records []storedRecord // oldest first
	corrupt []blobID       // records that fail their checksums
	blobs   []blobID       // every body that has a chunk
	state   []byte
}

func (found *contents) scan(tx *bolt.Tx) error {
	var data []byte
	cur := tx.Bucket(recordsBucket).Cursor()
	for k, v := cur.First(); k != nil; {
		id, intact := idOf(k), true
		for data = data[:0]; k != nil && idOf(k) == id; k, v = cur.Next() {
			if len(v) > entrySize || len(k) != chunkKeySize {
				return ErrDamagedFile
			}
			piece, ok := stripChecksum(k, v)
			data, intact = append(data, piece...), intact && ok
		}
		switch r, ok := decodeRecord(data); {
		case !ok || !intact:
			found.corrupt = append(found.corrupt, id)
		case id == stateID:
			found.state = r.Note
		default:
			r.id = id
			found.records = append(found.records, r)
		}
	}
	slices.SortFunc(found.records, func(a, b storedRecord) int { return cmp.Compare(a.seq, b.seq) })

	cur = tx.Bucket(chunksBucket).Cursor()
	for k, _ := cur.First(); k != nil; {
		id := idOf(k)
		if len(k) != chunkKeySize || id > math.MaxInt64 || len(found.blobs) > 0 && id <= found.blobs[len(found.blobs)-1] {
			return ErrDamagedFile
		}
		found.blobs = append(found.blobs, id)
		k, _ = cur.Seek((id + 1).key())
	}
	return nil
}

// index builds the in-memory tables, and queues duplicates and unused chunks for deletion.
func (c *Cache) index(found contents) []Record {
	c.state = found.state
	byID := map[blobID]*body{}
	var records []Record
	// Newest first: a crash can leave a key, or a hash, in the file twice.
	for _, r := range slices.Backward(found.records) {
		e := &entry{key: r.Key, id: r.id, inFile: true}
		c.lastID, c.seq = max(c.lastID, r.id, r.body), max(c.seq, r.seq)
		if r.HasBody {
			if byID[r.body] == nil {
				byID[r.body] = &body{blob: blob{r.body, r.Size, r.Hash}, cache: c, copied: r.Size}
			}
			e.fileBody = byID[r.body]
			e.fileBody.recordRefs++
		}
		if c.entries[r.Key] != nil {
			e.dropped, c.dirty[e] = true, struct{}{}
			continue
		}
		c.entries[r.Key] = e
		records = append(records, r.Record)
		if !r.HasBody {
			continue
		}
		b := cmp.Or(c.bodies[r.Hash], e.fileBody)
		c.bodies[r.Hash] = b
		c.setBody(e, b)
		if b != e.fileBody {
			r.body, r.Note = b.id, bytes.Clone(r.Note)
			e.pending, c.dirty[e] = &r, struct{}{}
		}
	}
	for _, id := range found.corrupt {
		c.lastID = max(c.lastID, id)
		c.dirty[&entry{id: id, inFile: true, dropped: true}] = struct{}{}
	}
	if len(found.corrupt) > 0 {
		c.log.Warn("forgetting damaged cache records", "count", len(found.corrupt))
	}
	for _, id := range found.blobs {
		c.lastID = max(c.lastID, id)
		if b := cmp.Or(byID[id], &body{blob: blob{id: id}, cache: c}); b.entryRefs == 0 {
			b.removed, c.garbage[b] = true, struct{}{}
		}
	}
	slices.Reverse(records)
	return records
}
