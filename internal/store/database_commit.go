package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Bounds on one transaction.
const (
	groupWrites    = 256
	groupBytes     = 4 << 20
	maxSweepChunks = 1024
)

// write is one caller's part of a transaction.
type write struct {
	apply  func(*bolt.Tx) error // runs again if its transaction fails
	size   int
	result chan error
}

// commit returns when apply's changes are durable. Once they are queued it ignores ctx, so that
// the caller always learns whether they were made.
func (d *Database) commit(ctx context.Context, size int, apply func(*bolt.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w := &write{apply, size, make(chan error, 1)}
	select {
	case d.writes <- w:
		return <-w.result
	case <-ctx.Done():
		return ctx.Err()
	case <-d.stop:
		return errClosed
	}
}

// commitLoop is the one goroutine that changes the file. The writers that
// arrive during one commit share the next, so a lone writer never waits.
func (d *Database) commitLoop() {
	defer close(d.done)
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	// Sweeping takes turns with writes, since a large body takes many transactions to delete.
	ready := make(chan struct{})
	close(ready)
	var due []blobID
	for {
		var sweeping <-chan struct{}
		if len(due) > 0 {
			sweeping = ready
		}
		select {
		case w := <-d.writes:
			d.commitGroup(d.gather(w))
			if d.replaced.overLimit() {
				due, _ = d.sweepSome(d.replaced.due(time.Now()))
			}
		case <-sweeping:
			due, _ = d.sweepSome(due)
		case now := <-ticker.C:
			due = d.replaced.due(now)
			d.file.releasePages()
		case <-d.stop:
			return
		}
	}
}

func (d *Database) gather(first *write) []*write {
	group := []*write{first}
	for size := first.size; size < groupBytes && len(group) < groupWrites; {
		select {
		case w := <-d.writes:
			group, size = append(group, w), size+w.size
		default:
			return group
		}
	}
	return group
}

func (d *Database) commitGroup(group []*write) {
	apply := func(tx *bolt.Tx) error {
		for _, w := range group {
			if err := w.apply(tx); err != nil {
				return err
			}
		}
		return nil
	}
	err := d.update(apply)
	// On a full disk, delete replaced bodies early and try again.
	if errors.Is(err, item.ErrDiskFull) && d.sweep(time.Now().Add(gracePeriod)) {
		err = d.update(apply)
	}
	for _, w := range group {
		if err != nil && len(group) > 1 {
			d.commitGroup([]*write{w}) // retry each alone, so that only the faulty write fails
		} else {
			w.result <- err
		}
	}
}

func (d *Database) update(fn func(*bolt.Tx) error) error {
	if d.failed != nil {
		return d.failed
	}
	d.writeMu.Lock()
	err := d.file.update(fn)
	visible, readErr := d.revision()
	if readErr != nil {
		visible = math.MaxUint64 // the commit may have been seen
	}
	d.unsynced.settle(visible, cmp.Or(err, readErr))
	d.writeMu.Unlock()
	d.file.countMapped(segmentSize / 4)
	if err == nil {
		return nil
	}
	err = fmt.Errorf("write %s: %w", d.path, err)
	if !errors.Is(err, item.ErrDiskFull) {
		// After damage or a failed fsync, nobody knows what the disk holds.
		d.failed = fmt.Errorf("%w; no write is accepted until a restart has checked the file", err)
		d.log.Error("the database has stopped writing", "err", err)
	}
	return err
}

// sweep deletes all the replaced bodies that are due at now, and reports whether it deleted any.
func (d *Database) sweep(now time.Time) (freed bool) {
	for due := d.replaced.due(now); len(due) > 0; freed = true {
		var ok bool
		due, ok = d.sweepSome(due)
		if !ok {
			break
		}
	}
	return freed
}

// sweepSome spends one transaction on due, and returns what is left. After a failure
// that is nothing, and the next tick tries again.
func (d *Database) sweepSome(due []blobID) (left []blobID, ok bool) {
	if len(due) == 0 {
		return nil, true
	}
	gone := 0
	err := d.update(func(tx *bolt.Tx) error {
		chunks, loose, room := packedBucket(tx, chunksBucket), tx.Bucket(looseBucket), maxSweepChunks
		for ; gone < min(len(due), groupWrites); gone++ {
			id := due[gone]
			if loose.Get(id.key()) == nil {
				continue // the write that replaced it failed, so it is still current
			}
			n, err := deleteChunks(chunks, id, room)
			room -= n
			if err != nil || room == 0 {
				return err
			}
			if err := loose.Delete(id.key()); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, false
	}
	d.replaced.markDeleted(due[:gone])
	return due[gone:], true
}
