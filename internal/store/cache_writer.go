package store

import (
	"errors"
	"fmt"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	batchDelay    = 250 * time.Millisecond // changes share transactions for this long
	maintainEvery = time.Second
)

var errNoRoom = errors.New("the cache file is full; new items wait for old ones to be dropped and closed")

// writeBehind is the one goroutine that changes the file.
func (c *Cache) writeBehind() {
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	for {
		select {
		case <-c.wake:
			select {
			case <-time.After(batchDelay):
			case <-c.flushNow:
			case <-c.stop:
			}
			c.setProblem(c.flush())
		case <-ticker.C:
			c.maintain()
		case <-c.stop:
			c.mu.Lock()
			c.closed = true
			c.mu.Unlock()
			err := c.flush()
			c.discardBacklog()
			if c.file != nil {
				err = errors.Join(err, c.file.close())
			}
			c.done <- err
			return
		}
	}
}

// maintain releases mapped pages, and clears the problem if the disk can be written again.
func (c *Cache) maintain() {
	if c.file != nil {
		c.file.releasePages()
	}
	if c.Problem() == "" && c.file != nil && !c.file.broken.Load() {
		return
	}
	err := c.flush()
	if err == nil {
		err = c.probeDisk()
	}
	c.setProblem(err)
	if err != nil {
		return
	}
	c.mu.Lock()
	had := c.problem != ""
	c.problem = ""
	c.mu.Unlock()
	if had {
		c.log.Info("the cache can be written again")
	}
}

// probeDisk tests for free disk space. A flush may succeed without any, by reusing free pages.
func (c *Cache) probeDisk() error {
	f, err := newSpool(c.dir)
	if err == nil {
		defer f.Close()
		_, err = f.Write(make([]byte, maxMemoryStage))
	}
	return diskError(err)
}

// setProblem makes err the result of Problem. A nil err changes nothing.
func (c *Cache) setProblem(err error) {
	if err == nil {
		return
	}
	c.mu.Lock()
	fresh := c.problem == ""
	c.problem = err.Error()
	c.mu.Unlock()
	if fresh {
		c.log.Warn("the cache cannot be written", "err", err)
	}
}

func (c *Cache) spoolFailed(err error) error {
	err = fmt.Errorf("spool a body: %w", diskError(err))
	c.setProblem(err)
	return err
}

// flush brings the file up to date.
//
// Invariant: a record is in the file only while its whole body is, even after a crash. So a record
// is written after its body's last chunk, and deleted before the first.
func (c *Cache) flush() error {
	err := c.replaceBrokenFile()
	for more := true; more && err == nil; {
		err = c.writeIndex()
		if err == nil {
			more, err = c.writeBodies()
		}
	}
	if err != nil && !errors.Is(err, errNoRoom) {
		c.discardBacklog()
	}
	return err
}

func (c *Cache) discardBacklog() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for b := range c.backlog {
		c.removeBody(b)
	}
	c.dropOrphans()
}

// dropOrphans drops the entries whose bodies have been removed.
func (c *Cache) dropOrphans() {
	if !c.mayHaveOrphans {
		return
	}
	for _, e := range c.entries {
		if e.body != nil && e.body.removed {
			c.drop(e)
		}
	}
	c.mayHaveOrphans = false
}

// replaceBrokenFile replaces a broken or missing file with an empty one.
func (c *Cache) replaceBrokenFile() error {
	if old := c.file; old != nil {
		if !old.broken.Load() {
			return nil
		}
		if err := c.setAside(ErrDamagedFile); err != nil {
			return err
		}
		c.resetIndex()
		_ = old.close()
	}
	path := cacheKind.path(c.dir)
	if err := cacheKind.create(path, nil); err != nil {
		return err
	}
	f, err := openFile(path, c.limit)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.file = f
	return err
}

// resetIndex drops everything that existed only in the file, and marks the rest to be written
// again.
func (c *Cache) resetIndex() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range c.bodies {
		b.copied = 0
		if b.stage == nil {
			c.removeBody(b)
		}
	}
	clear(c.dirty)
	for _, e := range c.entries {
		e.inFile, e.fileBody = false, nil
		if e.pending == nil {
			c.drop(e)
		} else {
			c.dirty[e] = struct{}{}
		}
	}
	c.dropOrphans()
	clear(c.garbage)
	c.file, c.stateDirty = nil, true
}

// update runs a write transaction, and notes its start so that Problem can report a stall.
func (c *Cache) update(fn func(*bolt.Tx) error) error {
	now := time.Now()
	c.txStarted.Store(&now)
	defer c.txStarted.Store(nil)
	defer c.file.countMapped(int(c.txBytes))
	err := c.file.update(fn)
	if err == nil {
		c.cramped = max(c.cramped-1, 0)
	}
	return err
}
