package store

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/meshcache/meshcache/internal/cache"
)

const (
	batchDelay = 250 * time.Millisecond // changes share transactions for this long
	retryAfter = time.Second
	txPieces   = 8192 // put or deleted in a transaction, unless one record has more
	// bbolt remembers each free page that it has handed out, until the file is closed.
	reopenAfter = 256 << 20 / entrySize
)

// writer is the state of the one goroutine that changes the file.
type writer struct {
	limits
	allocated    int64 // bytes of the file that have blocks on the disk
	oversized    bool  // the file is past its limit, so its ceilings do not apply
	shrinkFailed bool
	sinceOpened  int   // pieces put or deleted
	sinceSync    error // why a change has been lost
}

func (c *Cache) writeBehind() {
	defer close(c.done)
	var due <-chan time.Time // nil while there is nothing to do
	for wake := c.wake; ; {
		var result chan error
		select {
		case <-wake:
			wake, due = nil, time.After(batchDelay)
			continue
		case <-due:
		case result = <-c.syncs:
		case <-c.stop:
			return
		}
		err := c.flush()
		wake, due = c.wake, nil
		if c.updateProblem(err) {
			due = time.After(retryAfter)
		}
		c.reportLosses()
		if result != nil {
			result <- cmp.Or(err, c.sinceSync)
			c.sinceSync = nil
		}
		if c.oversized && c.file != nil {
			c.shrink()
		}
	}
}

// updateProblem takes the result of a flush, and reports whether there is a problem now.
func (c *Cache) updateProblem(err error) bool {
	had := c.problem != ""
	if had && err == nil {
		// Drops and notes get through where data would not.
		err = c.file.view(func(tx *bolt.Tx) error { return c.reserve(tx, c.spare/2, true) })
	}
	problem := ""
	switch {
	case err != nil && !had:
		c.log.Warn("the cache cannot be written", "err", err)
	case err == nil && had:
		c.log.Info("the cache can be written again")
	}
	if err != nil {
		problem = err.Error()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.problem = problem
	return err != nil
}

func (c *Cache) reportLosses() {
	c.mu.Lock()
	report, lost, anyLost := c.onLoss, c.unreported, c.anyLost
	if report != nil {
		c.unreported, c.anyLost = nil, false
	}
	c.mu.Unlock()
	if report != nil && len(lost) > 0 {
		report(lost)
	}
	if report != nil && anyLost {
		report(nil)
	}
}

// step is a change to one record. With nothing kept, it is a drop.
type step struct {
	record cache.Record
	*kept
}

func (s step) hasData() bool { return s.kept != nil && len(s.writes) > 0 }

func (s step) bytes() (n int64) {
	if s.kept == nil {
		return 0
	}
	data := 0
	for _, w := range s.writes {
		data += len(w.data)
	}
	return pieceBytes(len(s.note)) + pieceBytes(data)
}

// steps puts the drops first, since they make room. Then comes the state, whose number is the lowest.
func (ch changes) steps() (steps []step) {
	for _, r := range slices.Sorted(maps.Keys(ch.drops)) {
		steps = append(steps, step{record: r})
	}
	for _, r := range slices.Sorted(maps.Keys(ch.keeps)) {
		steps = append(steps, step{r, ch.keeps[r]})
	}
	return steps
}

// flush writes the changes that are pending now.
func (c *Cache) flush() error {
	c.mu.Lock()
	c.writing, c.pending = c.pending, newChanges()
	c.mu.Unlock()
	failed, err := c.write(c.writing.steps())
	if errors.Is(err, ErrDamagedFile) {
		failed, err = c.writeAfterRepair(failed, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writing = changes{}
	// Backwards, so that a drop that is put back does not seem to have come after the keep of its record.
	for _, s := range slices.Backward(failed) {
		c.putBack(s, err)
	}
	return err
}

func (c *Cache) writeAfterRepair(steps []step, damage error) (failed []step, err error) {
	if err := c.repair(damage); err != nil {
		return steps, err
	}
	c.mu.Lock()
	if c.state != nil {
		steps = slices.Insert(steps, 0, step{cache.StateRecord, &kept{note: c.state}})
	}
	c.mu.Unlock()
	return c.write(steps)
}

// putBack has a step that failed tried again, unless it has data. That would pile up, so its record is lost.
func (c *Cache) putBack(s step, cause error) {
	switch r := s.record; {
	case s.kept == nil:
		c.pending.drops[r] = true
	case c.pending.drops[r]:
	case s.hasData():
		c.pending.drop(r)
		c.lost[r], c.unreported, c.sinceSync = true, append(c.unreported, r), cause
	case c.pending.keeps[r] == nil:
		c.pending.keeps[r] = s.kept
	}
}

// write takes as many transactions as it needs. It returns the steps that failed, in order, and why.
func (c *Cache) write(steps []step) (failed []step, cause error) {
	if c.file == nil || c.sinceOpened > c.reopenAfter {
		if err := c.reopen(); err != nil {
			return steps, err
		}
	}
	for most := c.txRecords; len(steps) > 0; {
		n, err := c.commit(steps[:min(most, len(steps))])
		switch {
		case err == nil:
			most = min(2*most, c.txRecords)
		case lacksRoom(err) && n > 1:
			most = n / 2
			continue
		case lacksRoom(err) && steps[0].hasData():
			failed, cause = append(failed, steps[0]), err // a smaller one may fit
		default:
			// What follows must not overtake a drop or the state.
			return append(failed, steps...), err
		}
		steps = steps[n:]
	}
	return failed, cause
}

var errUnchanged = errors.New("there is nothing to commit")

// commit tries the first n steps in one transaction.
func (c *Cache) commit(steps []step) (n int, err error) {
	var size int64
	for n = 0; n < len(steps) && size < c.txBytes; n++ {
		size += steps[n].bytes()
	}
	var e editor
	defer e.release()
	defer c.watchForStall()()
	err = c.file.update(func(tx *bolt.Tx) (err error) {
		if steps[n-1].kept != nil {
			err = c.reserve(tx, size, slices.ContainsFunc(steps[:n], step.hasData))
		}
		e.begin(tx)
		for i := 0; i < n && err == nil; i++ {
			if s := steps[i]; s.kept == nil {
				err = e.drop(s.record)
			} else {
				err = e.keep(s.record, s.kept)
			}
			if e.pieces >= txPieces {
				n = i + 1
			}
		}
		if err == nil && e.pieces == 0 {
			return errUnchanged
		}
		return err
	})
	c.sinceOpened += e.pieces
	c.file.countMapped(e.pieces * entrySize)
	c.measure()
	switch {
	case errors.Is(err, errUnchanged):
		err = nil
	case errors.Is(err, bolterrors.ErrMaxSizeReached) && n == 1:
		// The ceilings leave room for any one step, unless an entry beside it has a garbled length.
		err = fmt.Errorf("%w: one record's pages have outgrown it", ErrDamagedFile)
	}
	return n, err
}
