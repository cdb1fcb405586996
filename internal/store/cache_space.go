package store

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	// MinLimit is the least limit on the cache's file, in bytes.
	MinLimit = 1 << 20
	// maxDiskReserve is the most that the cache plans to leave free for other files.
	maxDiskReserve = 128 << 20
)

var errNoRoom = errors.New("the cache file is full")

func lacksRoom(err error) bool {
	return errors.Is(err, errNoRoom) || errors.Is(err, item.ErrDiskFull) || errors.Is(err, bolterrors.ErrMaxSizeReached)
}

// Cost returns what a record takes of the Budget, if its note and its data from offset 0 have these lengths.
// With no note, it is the cost of one more run of data, at any offset.
func Cost(note, data int) int64 {
	// Pages are merged when half empty, so notes and scraps may take twice their size.
	n, scraps := pieceBytes(data), int64(pageSize)
	if note == 0 {
		scraps *= 2
	}
	branches := n / 32
	return 2*pieceBytes(note) + n + min(n, scraps) + branches
}

func pieceBytes(n int) int64 { return int64(n) + int64((n+pieceLen-1)/pieceLen)*entryExtra }

// limits are derived from the file's size limit.
//
// Invariant: fullBudget < dataCeiling < noteCeiling < limit. The space above the ceilings is for the
// free list and the pages that a transaction copies, so a delete always has room.
type limits struct {
	limit       int64
	fullBudget  int64 // on a disk with room
	dataCeiling int64 // bytes in use at which no more data is written
	noteCeiling int64 // bytes in use at which no more notes are written
	spare       int64 // bytes taken of the disk beyond those in use, so a delete has room on a full one too
	txBytes     int64 // written in a transaction, unless one record has more
	txRecords   int   // changed in a transaction
	reopenAfter int   // pieces put or deleted
}

func newLimits(limit int64) (limits, error) {
	if limit < MinLimit {
		return limits{}, fmt.Errorf("a cache of %d bytes is too small; the least is 1 MiB", limit)
	}
	if math.MaxInt == math.MaxInt32 && limit > 1<<30 {
		return limits{}, fmt.Errorf("a cache of %d bytes cannot be mapped on a 32-bit system; the most is 1 GiB", limit)
	}
	reserve := max(limit/8, 256<<10)
	ceiling := limit - reserve
	return limits{
		limit:       limit,
		fullBudget:  ceiling - ceiling/8,
		dataCeiling: ceiling,
		noteCeiling: ceiling + reserve/8,
		spare:       min(reserve/2, 512<<10+limit/512), // the free list grows with the file
		txBytes:     min(reserve/4, 2<<20),
		reopenAfter: reopenAfter,
		txRecords:   int(min(reserve/(16*pageSize), 256)),
	}, nil
}

// reserve makes sure that the file has room for more bytes, and takes its spare pages from the disk besides.
// On a full disk data may use half of those, or one item could not replace another. Notes may use a little more.
func (c *Cache) reserve(tx *bolt.Tx, more int64, hasData bool) error {
	need, ceiling, spare := usedBytes(tx)+more, c.dataCeiling, c.spare/2
	if !hasData {
		ceiling, spare = c.noteCeiling, spare/2
	}
	size := max(need, tx.Size()) + c.spare
	if !c.oversized {
		if need > ceiling {
			return errNoRoom
		}
		size = min(size, c.limit)
	}
	if size <= c.allocated {
		return nil
	}
	err := allocate(c.path, max(c.allocated, tx.Size()), size)
	switch {
	case err == nil:
		c.allocated = size
	case !errors.Is(err, item.ErrDiskFull):
		// Not every file system can allocate ahead. There the write itself finds out.
	case need+spare > c.allocated:
		return err
	}
	return nil
}

// allocate takes the blocks between two offsets of a file from the disk.
func allocate(path string, from, to int64) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	return diskError(unix.Fallocate(int(f.Fd()), 0, from, to-from))
}

// Room returns about how many more bytes the disk can take: its free space, and the file's free pages.
func (c *Cache) Room() int64 { return max(c.diskFree()+c.unused.Load()-c.spare, 0) }

func (c *Cache) diskFree() int64 {
	var disk unix.Statfs_t
	if unix.Statfs(filepath.Dir(c.path), &disk) != nil || disk.Blocks == 0 { // some file systems do not count
		return math.MaxInt64 / 2
	}
	return int64(disk.Bavail * uint64(disk.Bsize))
}

// measure brings up to date what is known of the file's size, and returns the bytes in use.
func (c *Cache) measure() (used int64) {
	_ = c.file.view(func(tx *bolt.Tx) error { // the next write meets any damage
		used, c.allocated = usedBytes(tx), max(c.allocated, tx.Size())
		c.unused.Store(c.allocated - used)
		return nil
	})
	return used
}

// fitDisk returns a lower budget if the disk cannot hold a file of the limit, so that the caller evicts
// before the disk is full. It never goes below what is held: that is already on the disk.
func (c *Cache) fitDisk() int64 {
	room := c.diskFree() + c.allocated
	room -= min(room/4, maxDiskReserve)
	fitting, err := newLimits(room)
	if err != nil || room >= c.limit {
		return c.fullBudget // with no room even for the least cache, evicting would gain nothing
	}
	budget := min(c.fullBudget, max(fitting.fullBudget, c.wholeIndex().Bytes()))
	c.log.Warn("the disk has no room for the whole of --cache-size; until a restart the cache holds less",
		"bytes", budget)
	return budget
}

// wholeIndex returns an index of the cache that never evicts. It changes nothing while it is built.
func (c *Cache) wholeIndex() *cache.Index {
	journal := &struct{ cache.Journal }{noJournal{}}
	x := cache.New(cache.Limits{Bytes: math.MaxInt64 / 2, Cost: Cost}, c.boot, journal, c.Notes())
	journal.Journal = c
	return x
}

type noJournal struct{}

func (noJournal) Keep(cache.Record, []byte, int, []byte) {}
func (noJournal) Drop(cache.Record)                      {}
