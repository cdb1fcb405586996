package store

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

// unwritten is what the changes that wait say of one record.
type unwritten struct {
	writes  []extent // in order
	noted   bool
	dropped bool // what the file has of it no longer counts
}

// unwritten returns only the writes that touch the bytes between two offsets.
func (c *Cache) unwritten(r cache.Record, from, to int) (u unwritten) {
	c.mu.Lock()
	for _, ch := range [...]changes{c.pending, c.writing} {
		if k := ch.keeps[r]; k != nil {
			u.noted = true
			for _, w := range k.writes {
				if w.offset < to && from < w.end() {
					u.writes = append(u.writes, w)
				}
			}
		}
		if ch.drops[r] {
			u.dropped = true
			break
		}
	}
	c.mu.Unlock()
	slices.SortFunc(u.writes, byOffset)
	return u
}

// view reads the file. Damage fails this call alone: it is mended when a write meets it.
func (c *Cache) view(fn func(*bolt.Tx) (bytesRead int, err error)) error {
	c.fileMu.RLock()
	defer c.fileMu.RUnlock()
	if c.file == nil {
		return item.ErrGone
	}
	var n int
	err := c.file.peek(func(tx *bolt.Tx) (err error) {
		n, err = fn(tx)
		return err
	})
	c.file.countMapped(n)
	if err != nil && !errors.Is(err, item.ErrGone) && !errors.Is(err, item.ErrDamaged) {
		return fmt.Errorf("%w: %w", item.ErrDamaged, err)
	}
	return err
}

// Read fills p with a record's data from an offset on. It fails with item.ErrGone or item.ErrDamaged.
func (c *Cache) Read(r cache.Record, offset int, p []byte) error {
	u := c.unwritten(r, offset, offset+len(p))
	for len(p) > 0 {
		n := len(p)
		if len(u.writes) > 0 {
			n = u.writes[0].offset - offset
		}
		switch {
		case n <= 0:
			n = copy(p, u.writes[0].data[-n:])
			u.writes = u.writes[1:]
		case u.dropped:
			return item.ErrGone
		default:
			if err := c.view(func(tx *bolt.Tx) (int, error) { return n, readData(tx, r, offset, p[:n]) }); err != nil {
				return err
			}
		}
		p, offset = p[n:], offset+n
	}
	return nil
}

// Verify checks a record's note and all its data, and returns how many bytes of data it has. It fails as Read does.
func (c *Cache) Verify(r cache.Record) (dataBytes int, err error) {
	u := c.unwritten(r, 0, math.MaxInt)
	for _, w := range u.writes {
		dataBytes += len(w.data)
	}
	if u.dropped && !u.noted {
		return 0, item.ErrGone
	}
	if u.dropped {
		return dataBytes, nil
	}
	err = c.view(func(tx *bolt.Tx) (int, error) {
		cur := tx.Bucket(notesBucket).Cursor()
		key, value := cur.Seek(blobID(r).key())
		if !belongs(key, r) {
			return 0, item.ErrGone
		}
		if _, ok, _, _ := readNote(cur, key, value); !ok && !u.noted {
			return 0, errBadPiece
		}
		err := checkData(tx, r, func(piece extent) {
			dataBytes += len(piece.data)
			for _, w := range u.writes { // which may have reached the file meanwhile
				dataBytes -= max(min(w.end(), piece.end())-max(w.offset, piece.offset), 0)
			}
		})
		return dataBytes, err
	})
	if err != nil && (!u.noted || !errors.Is(err, item.ErrGone)) {
		return 0, err
	}
	return dataBytes, nil
}

// notesAtOnce bounds the notes that are read in one transaction.
const notesAtOnce = 256

// Notes yields the notes in the file, in the order of their records, and drops the records whose notes are damaged.
// It is for the start, and does not see changes that wait. Keep and Drop may be called meanwhile.
func (c *Cache) Notes() iter.Seq2[cache.Record, []byte] {
	type noted struct {
		record cache.Record
		note   []byte
		intact bool
	}
	return func(yield func(cache.Record, []byte) bool) {
		var batch []noted
		for from, more := cache.StateRecord, true; more; {
			batch, more = batch[:0], false
			err := c.view(func(tx *bolt.Tx) (int, error) {
				cur := tx.Bucket(notesBucket).Cursor()
				key, value := cur.Seek(blobID(from).key())
				for key != nil && len(batch) < notesAtOnce {
					n := noted{record: recordOf(key)}
					n.note, n.intact, key, value = readNote(cur, key, value)
					batch = append(batch, n)
				}
				from, more = recordOf(key), recordOf(key) > from
				return len(batch) * entrySize, nil
			})
			if errors.Is(err, item.ErrDamaged) {
				c.log.Warn("the cache's notes have been damaged since they were checked", "err", err)
			}
			for _, n := range batch {
				if !n.intact {
					c.log.Warn("forgetting a damaged cache record", "record", n.record)
					c.Drop(n.record)
				} else if !yield(n.record, n.note) {
					return
				}
			}
		}
	}
}
