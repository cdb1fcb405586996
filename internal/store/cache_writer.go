package store

import (
	"errors"
	"fmt"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	gatherFor = 250 * time.Millisecond // changes share transactions for this long
	tendEvery = time.Second
)

var errNoRoom = errors.New("the cache file is full; new items wait for old ones to be dropped and closed")

// writeBehind is the one goroutine that changes the file.
func (c *Cache) writeBehind() {
	tend := time.NewTicker(tendEvery)
	defer tend.Stop()
	for {
		select {
		case <-c.wake:
			select {
			case <-time.After(gatherFor):
			case <-c.hurry:
			case <-c.stop:
			}
			c.report(c.flush())
		case <-tend.C:
			c.tend()
		case <-c.stop:
			c.mu.Lock()
			c.closed = true
			c.mu.Unlock()
			err := c.flush()
			c.forgetBacklog()
			if c.file != nil {
				err = errors.Join(err, c.file.close())
			}
			c.done <- err
			return
		}
	}
}

// tend returns memory, and sees whether a problem has passed.
func (c *Cache) tend() {
	if c.file != nil {
		c.file.shed()
	}
	if c.Problem() == "" && c.file != nil && !c.file.broken.Load() {
		return
	}
	err := c.flush()
	if err == nil {
		err = c.probe()
	}
	if c.report(err); err != nil {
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

// probe asks for new space, which a flush into free pages does not.
func (c *Cache) probe() error {
	f, err := newSpool(c.dir)
	if err == nil {
		defer f.Close()
		_, err = f.Write(make([]byte, smallStage))
	}
	return diskError(err)
}

// report makes err the problem, unless it is nil.
func (c *Cache) report(err error) {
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
	c.report(err)
	return err
}

// flush brings the file up to date. The order keeps one invariant through any
// crash: a record is in the file only while its whole body is.
func (c *Cache) flush() error {
	err := c.renew()
	for more := true; more && err == nil; {
		// Even if records fail, collecting may make room for the next try.
		if err = errors.Join(c.writeRecords(), c.collect()); err == nil {
			more, err = c.writeBodies()
		}
	}
	if err != nil && !errors.Is(err, errNoRoom) {
		c.forgetBacklog()
	}
	return err
}

func (c *Cache) forgetBacklog() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for b := range c.backlog {
		c.forget(b)
	}
	c.dropBodiless()
}

// dropBodiless drops the entries whose bodies have been forgotten.
func (c *Cache) dropBodiless() {
	if !c.lostBodies {
		return
	}
	for _, e := range c.entries {
		if e.body != nil && e.body.lost {
			c.drop(e)
		}
	}
	c.lostBodies = false
}

// renew replaces a broken or missing file with an empty one.
func (c *Cache) renew() error {
	if old := c.file; old != nil {
		if !old.broken.Load() {
			return nil
		}
		if err := c.setAside(ErrDamagedFile); err != nil {
			return err
		}
		c.forgetFile()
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

// forgetFile forgets all but what is still in memory or in a stage.
func (c *Cache) forgetFile() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range c.bodies {
		if b.copied = 0; b.stage == nil {
			c.forget(b)
		}
	}
	clear(c.dirty)
	for _, e := range c.entries {
		if e.written, e.onDisk = false, nil; e.next == nil {
			c.drop(e)
		} else {
			c.dirty[e] = struct{}{}
		}
	}
	c.dropBodiless()
	clear(c.dying)
	c.file, c.stateDirty = nil, true
}

// update is a transaction that Problem notices if it hangs.
func (c *Cache) update(fn func(*bolt.Tx) error) error {
	now := time.Now()
	c.busy.Store(&now)
	defer c.busy.Store(nil)
	defer c.file.touch(int(c.txBytes))
	return c.file.update(fn)
}
