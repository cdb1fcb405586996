package store

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	// maxDiskReserve is the most that the cache leaves free for spools, pins and other programs.
	maxDiskReserve = 128 << 20
	// noteSlack allows for a caller that charges each item for the longest note that it could have.
	noteSlack = 1 << 10
)

// fitDisk lowers the budget if the disk cannot hold a file of the limit, so that the caller evicts
// before the disk is full. It never goes below what is held: that is already on the disk.
func (c *Cache) fitDisk(held []Record) {
	var disk unix.Statfs_t
	if unix.Statfs(c.dir, &disk) != nil || disk.Blocks == 0 { // some file systems do not count
		return
	}
	var file unix.Stat_t
	_ = unix.Stat(cacheKind.path(c.dir), &file) // a missing one takes no blocks
	room := int64(disk.Bavail*uint64(disk.Bsize)) + file.Blocks*512
	room -= min(room/4, maxDiskReserve)
	fitting, err := newLimits(room)
	if err != nil || room >= c.limit {
		return // with no room even for the least cache, evicting would gain nothing
	}
	var cost int64
	for _, r := range held {
		cost += Cost(r) + noteSlack
	}
	c.budget = min(c.budget, max(fitting.budget, cost))
	c.log.Warn("the disk has no room for the whole of --cache-size; until a restart the cache holds less", "bytes", c.budget)
}

// mostCramped takes any batch down to a single change.
const mostCramped = 13

func (c *Cache) batchSize(usual int) int { return max(usual>>c.cramped, 1) }

// writeIndex writes records and deletes garbage. Even a delete copies pages, and on a full disk only
// the file's few free ones can take them. So it then starts from single changes, which free more.
func (c *Cache) writeIndex() error {
	// Even if writing records fails, deleting garbage may make room for the next try.
	err := errors.Join(c.writeRecords(), c.deleteGarbage())
	if errors.Is(err, item.ErrDiskFull) {
		c.cramped = mostCramped
		err = errors.Join(c.writeRecords(), c.deleteGarbage())
	}
	return err
}
