package store

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/cache"
)

// Cache holds records, each a note and sparse data, for a cache.Index, which decides what to keep.
// A change is visible at once, and one goroutine writes it to the disk later.
type Cache struct {
	path   string
	boot   cache.BootID
	log    *slog.Logger
	budget int64

	wake       chan struct{}
	syncs      chan chan error
	stop, done chan struct{}
	closeOnce  func() error
	stalled    atomic.Bool  // a write transaction is overdue
	unused     atomic.Int64 // bytes that the file has taken of the disk and could fill

	fileMu sync.RWMutex // shared by readers; only the writer changes file
	file   *file        // nil while the disk has no room for one

	writer

	mu         sync.Mutex // never held during I/O
	pending    changes
	writing    changes               // older than pending, and perhaps in the file already
	state      []byte                // the latest note of cache.StateRecord, in case the file is lost
	lost       map[cache.Record]bool // until their owner drops them
	unreported []cache.Record        // of those
	anyLost    bool                  // damage has been met, and not yet reported
	onLoss     func([]cache.Record)
	problem    string
}

// changes are on their way to the file. The drops come before the keeps.
type changes struct {
	drops map[cache.Record]bool
	keeps map[cache.Record]*kept
}

func newChanges() changes { return changes{map[cache.Record]bool{}, map[cache.Record]*kept{}} }

func (ch changes) drop(r cache.Record) {
	delete(ch.keeps, r)
	ch.drops[r] = true
}

// kept is the latest note of a record, and the data that came with it and with those that it replaced.
type kept struct {
	note   []byte
	writes []extent
}

// extent is some bytes of a record's data.
type extent struct {
	offset int
	data   []byte
}

func (e extent) end() int { return e.offset + len(e.data) }

func byOffset(a, b extent) int { return a.offset - b.offset }

// Budget returns the bound that the caller keeps the sum of Cost within.
func (c *Cache) Budget() int64 { return c.budget }

// Keep sets the note of a record, and adds any data at an offset where it has none.
// Both reach the file in one transaction. Neither slice may be changed afterwards.
func (c *Cache) Keep(r cache.Record, note []byte, offset int, data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lost[r] {
		return
	}
	k := c.pending.keeps[r]
	if k == nil {
		k = &kept{}
		c.pending.keeps[r] = k
	}
	k.note = note
	if len(data) > 0 {
		k.writes = append(k.writes, extent{offset, data})
	}
	if r == cache.StateRecord {
		c.state = note
	}
	signal(c.wake)
}

// Drop removes a record, if there is one.
func (c *Cache) Drop(r cache.Record) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.lost, r)
	c.pending.drop(r)
	if r == cache.StateRecord {
		c.state = nil
	}
	signal(c.wake)
}

// Sync returns nil once every earlier change is durable, unless one has been lost since the last Sync.
func (c *Cache) Sync() error {
	result := make(chan error, 1)
	select {
	case c.syncs <- result:
		return <-result
	case <-c.done:
		return errClosed
	}
}

// OnLoss names the function that hears of records whose data could not be written. They are gone, and
// Keeps for them are ignored until they are dropped. After damage it is given nil: any record may be gone,
// or some of its data. It runs on the writer's goroutine before Sync returns, so it must not wait for Sync.
func (c *Cache) OnLoss(report func(lost []cache.Record)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.onLoss = report
	signal(c.wake)
}

// Problem says why the cache is not being written, or returns "".
func (c *Cache) Problem() string {
	if c.stalled.Load() {
		return "the disk is not responding"
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.problem
}

// Close writes what is waiting and closes the file.
func (c *Cache) Close() error { return c.closeOnce() }

func (c *Cache) close() error {
	close(c.stop)
	<-c.done
	return errors.Join(c.flush(), c.closeFile())
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
