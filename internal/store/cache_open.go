package store

import (
	"cmp"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"sync"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

// OpenCache opens or creates the cache in dir, whose file stays within limit bytes. It reads no data, unless it
// must repair the file or convert it from format 1. On a full disk a new cache starts without a file.
//
// It takes over the process's debug.SetCrashOutput, and bounds its stacks.
func OpenCache(dir string, limit int64, boot cache.BootID, log *slog.Logger) (*Cache, error) {
	l, err := newLimits(limit)
	if err != nil {
		return nil, err
	}
	lock, err := cacheKind.lock(dir)
	if err != nil {
		return nil, err
	}
	c := newCache(dir, l, boot, cmp.Or(log, slog.Default()))
	if err := c.load(); err != nil {
		return nil, errors.Join(err, c.closeFile(), lock.Close())
	}
	c.budget = c.fitDisk()
	c.closeOnce = sync.OnceValue(func() error { return errors.Join(c.close(), lock.Close()) })
	signal(c.wake)
	go c.writeBehind()
	return c, nil
}

func newCache(dir string, l limits, boot cache.BootID, log *slog.Logger) *Cache {
	return &Cache{
		path: cacheKind.path(dir), boot: boot, log: log, writer: writer{limits: l},
		wake: make(chan struct{}, 1), syncs: make(chan chan error),
		stop: make(chan struct{}), done: make(chan struct{}),
		pending: newChanges(), lost: map[cache.Record]bool{},
	}
}

func (c *Cache) load() error {
	_ = os.Remove(c.path + ".new") // left by a crash
	depth := notesOnly
	if c.crashedInBolt() {
		c.log.Warn("the last run crashed; checking the whole cache", "file", c.path)
		depth = everyPage
	}
	var err error
	if exists(c.path) {
		err = cacheKind.checkTo(depth, c.path)
	}
	if err == nil {
		err = c.reopen()
	}
	if errors.Is(err, ErrDamagedFile) {
		err = c.repair(err)
	}
	if errors.Is(err, item.ErrDiskFull) && !exists(c.path) {
		c.updateProblem(err)
	} else if err != nil {
		return err
	}
	c.recordCrashes()
	err = c.migrate()
	c.sinceSync = nil // whatever a repair has cost, it was no change of this run
	return err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// reopen opens whatever file is at the path now, or a new one.
func (c *Cache) reopen() error {
	c.fileMu.Lock()
	defer c.fileMu.Unlock()
	return c.reopenLocked()
}

func (c *Cache) reopenLocked() error {
	if c.file != nil {
		_ = c.file.close() // all that it took is on the disk
		c.file = nil
	}
	if !exists(c.path) {
		if err := cacheKind.create(c.path, nil); err != nil {
			return err
		}
	}
	info, err := os.Stat(c.path)
	if err != nil {
		return err
	}
	c.file, err = openFile(c.path, c.limit)
	if err != nil {
		return err
	}
	c.allocated, c.sinceOpened = 0, 0
	used := c.measure()
	c.setOversized(info.Size() > c.limit || used > c.noteCeiling)
	// The end of the file has its blocks already, unless an earlier release left a hole there.
	if info.Size() > c.allocated && allocate(c.path, c.allocated, info.Size()) == nil {
		c.allocated = info.Size()
		c.measure()
	}
	return nil
}

func (c *Cache) setOversized(oversized bool) {
	c.oversized, c.file.db.MaxSize = oversized, int(c.limit)
	if oversized {
		c.file.db.MaxSize = 0
	}
}

func (c *Cache) closeFile() (err error) {
	c.fileMu.Lock()
	defer c.fileMu.Unlock()
	if c.file != nil {
		err = c.file.close()
		c.file = nil
	}
	return err
}
