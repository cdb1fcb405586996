package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// segmentSize is how much of an upload is held in memory and written at once.
const segmentSize = 64 * databaseChunk

// upload is a body whose full segments are in the file. Its ID is in the loose bucket, so they are
// deleted after a crash. The tail is written by Commit, so that a small put is one transaction.
type upload struct {
	blob
	db       *Database
	written  int64
	tail     bytes.Buffer
	finished bool
}

// Upload receives a body, which no reader sees until it is committed.
func (d *Database) Upload(ctx context.Context, r io.Reader) (origin.Upload, error) {
	u := &upload{db: d, blob: blob{id: blobID(d.lastID.Add(1))}}
	if err := u.receive(ctx, r); err != nil {
		u.Close()
		return nil, err
	}
	return u, nil
}

func (u *upload) receive(ctx context.Context, r io.Reader) error {
	digest := sha256.New()
	for {
		n, err := u.tail.ReadFrom(io.LimitReader(r, segmentSize))
		if err != nil {
			return fmt.Errorf("receive the body: %w", err)
		}
		u.size += n
		if u.size > u.db.maxBody {
			return item.TooLargeError(u.db.maxBody)
		}
		digest.Write(u.tail.Bytes())
		if n < segmentSize {
			u.hash = item.Hash(digest.Sum(nil))
			return ctx.Err()
		}
		err = u.db.commit(ctx, segmentSize, func(tx *bolt.Tx) error {
			if err := put(tx.Bucket(looseBucket), u.id.key(), nil); err != nil {
				return err
			}
			return u.putTail(tx)
		})
		if err != nil {
			return err
		}
		u.written += n
		u.tail.Reset()
	}
}

func (u *upload) putTail(tx *bolt.Tx) error {
	if usedBytes(tx) > u.db.maxUsed {
		return fmt.Errorf("%w: a 32-bit system can map at most %d MiB of items", item.ErrDiskFull, u.db.maxUsed>>20)
	}
	return putChunks(packedBucket(tx, chunksBucket), u.id, databaseChunk, u.written, u.tail.Bytes())
}

func (u *upload) Commit(ctx context.Context, key, contentType string, terms origin.Terms) (m item.Meta, created bool, err error) {
	if u.finished {
		return m, false, errors.New("the upload is already committed or closed")
	}
	if err := errors.Join(item.CheckKey(key), item.CheckType(contentType)); err != nil {
		return m, false, err
	}
	r := row{Meta: item.Meta{Key: key, Size: u.size, Type: contentType, Hash: u.hash}}
	if u.size > 0 {
		r.body = u.id
	}
	err = u.db.commitOn(ctx, key, terms, u.tail.Len(), func(tx *bolt.Tx, old row) error {
		created = old.Absent
		if err := u.putTail(tx); err != nil {
			return err
		}
		if err := tx.Bucket(looseBucket).Delete(u.id.key()); err != nil {
			return err
		}
		return u.db.replace(tx, old, &r, terms.Notes)
	})
	if err != nil {
		return m, false, err
	}
	u.finished, u.tail = true, bytes.Buffer{}
	return r.Meta, created, nil
}

func (u *upload) Sum() item.Hash { return u.hash }

func (u *upload) Close() error {
	if !u.finished && u.written > 0 {
		u.db.replaced.abandon(u.id)
	}
	u.finished, u.tail = true, bytes.Buffer{}
	return nil
}

// Delete removes key. Deleting what is absent changes nothing, not even the revision.
func (d *Database) Delete(ctx context.Context, key string, terms origin.Terms) (m item.Meta, existed bool, err error) {
	if err := item.CheckKey(key); err != nil {
		return m, false, err
	}
	r := row{Meta: item.Meta{Key: key, Absent: true}}
	err = d.commitOn(ctx, key, terms, 0, func(tx *bolt.Tx, old row) error {
		existed, r.Version = !old.Absent, old.Version
		if !existed {
			return nil
		}
		return d.replace(tx, old, &r, terms.Notes)
	})
	if err != nil {
		return m, false, err
	}
	return r.Meta, existed, nil
}

// replace puts r in old's place and gives it the next revision.
func (d *Database) replace(tx *bolt.Tx, old row, r *row, notes []origin.NoteChange) error {
	t, err := loadTotals(tx)
	if err == nil {
		err = changeNotes(tx, notes)
	}
	if err != nil {
		return err
	}
	if old.body != 0 {
		if err := put(tx.Bucket(looseBucket), old.body.key(), nil); err != nil {
			return err
		}
		// Before the commit, so that Open finds the body at every moment.
		d.replaced.add(old.blob(), time.Now())
	}
	if r.Size > item.MaxWhole {
		if err := markLargeItems(tx); err != nil {
			return err
		}
	}
	if !old.Absent {
		t.items--
	}
	d.unsynced.add(r.Key)
	t.revision++
	t.bytes += r.Size - old.Size
	r.Version = t.revision
	if r.Absent {
		err = tx.Bucket(itemsBucket).Delete([]byte(r.Key))
	} else {
		t.items++
		err = put(tx.Bucket(itemsBucket), []byte(r.Key), r.encode())
	}
	if err != nil {
		return err
	}
	return t.save(tx)
}
