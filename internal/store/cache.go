package store

import (
	"bytes"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/item"
)

// Bounds on the bodies that wait to be written. Their bytes are bounded by the
// cache's limit.
const (
	maxBacklog = 16384
	maxSpools  = 512 // each is an open file
	stallAfter = 2 * time.Second
)

// Cache holds what it is told to, and writes it to disk behind the caller's
// back. What to keep is the caller's choice. Only Close waits on the disk.
type Cache struct {
	layout
	dir    string
	log    *slog.Logger
	lock   *os.File
	staged atomic.Int64 // bytes of stages in memory
	busy   atomic.Pointer[time.Time]

	wake, hurry chan struct{}
	stop        chan struct{}
	shut        func() error
	done        chan error

	mu      sync.Mutex // never held during I/O
	file    *file      // nil while a damaged one cannot be replaced; only the writer changes it
	entries map[string]*entry
	bodies  map[item.Hash]*body
	dirty   map[*entry]struct{} // differ from the file
	backlog map[*body]struct{}  // still staged
	dying   map[*body]struct{}  // unwanted, but with chunks in the file
	waiting struct {            // of the backlog
		bytes  int64
		spools int
	}
	lastID     blobID
	turn       uint64
	state      []byte
	stateDirty bool
	lostBodies bool // some entries may refer to a forgotten body
	problem    string
	closed     bool
}

// entry is the cache's knowledge of one key.
type entry struct {
	key     string
	id      blobID
	body    *body
	next    *storedRecord // the latest Keep, until it is written
	dropped bool
	written bool  // the file holds a record, or may be about to
	onDisk  *body // what that record refers to
}

// body is shared by all keys with its hash.
type body struct {
	blob
	cache   *Cache
	stage   *Stage // until all of it is in the file
	copied  int64  // bytes of the stage that are
	keys    int    // entries that want it
	records int    // records in the file that refer to it
	pins    int    // open readers
	lost    bool   // forgotten, for good
	sound   atomic.Bool
}

// Budget returns the bound that the caller keeps the sum of Cost within.
func (c *Cache) Budget() int64 { return c.budget }

// Holds reports whether Open would find the body h.
func (c *Cache) Holds(h item.Hash) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.bodies[h]
	return b != nil && (b.stage != nil || !c.file.broken.Load())
}

// Keep inserts or replaces r. Its body comes from a finished stage, or is
// already held if from is nil. If r cannot be kept, its key is dropped.
func (c *Cache) Keep(r Record, from *Stage) {
	r.Note = bytes.Clone(r.Note)
	c.mu.Lock()
	defer c.mu.Unlock()
	var b *body
	ok := !c.closed && c.admits(r)
	if ok && r.HasBody {
		if old := c.bodies[r.Hash]; old != nil && from != nil && old.stage == nil && c.file.broken.Load() {
			c.forget(old) // it is about to go with its file
		}
		if b = c.bodies[r.Hash]; b == nil {
			b = c.adopt(r, from)
		}
		ok = b != nil
	}
	if !ok {
		c.drop(c.entries[r.Key])
		return
	}
	e := c.entries[r.Key]
	if e == nil {
		e = &entry{key: r.Key, id: c.newID()}
		c.entries[r.Key] = e
	}
	c.turn++
	e.next = &storedRecord{Record: r, id: e.id, turn: c.turn}
	if b != nil {
		e.next.body, e.next.Size = b.id, b.size
	}
	c.refer(e, b)
	c.dirty[e] = struct{}{}
	signal(c.wake)
}

// adopt puts a stage in the backlog, or returns nil.
func (c *Cache) adopt(r Record, s *Stage) *body {
	if s == nil || !s.finished.Load() || s.hash != r.Hash || s.size != r.Size {
		return nil
	}
	full := len(c.backlog) >= maxBacklog || c.waiting.bytes+s.size > c.limit
	if s.inMemory {
		// A stalled disk must leave memory for the bodies that are only passing through.
		full = full || c.staged.Load() > stageMemory/2 && c.stalled()
	} else {
		full = full || c.waiting.spools >= maxSpools
	}
	if full || !s.pin() {
		return nil
	}
	b := &body{blob: blob{id: c.newID(), size: s.size, hash: s.hash}, cache: c, stage: s}
	b.sound.Store(true)
	c.bodies[b.hash] = b
	c.backlog[b] = struct{}{}
	if !s.inMemory {
		c.waiting.spools++
	}
	if c.waiting.bytes += s.size; c.waiting.bytes >= c.txBytes {
		signal(c.hurry)
	}
	return b
}

func (c *Cache) unstage(b *body) {
	if b.stage == nil {
		return
	}
	delete(c.backlog, b)
	c.waiting.bytes -= b.size
	if !b.stage.inMemory {
		c.waiting.spools--
	}
	b.stage.unpin()
	b.stage = nil
}

func (c *Cache) newID() blobID {
	c.lastID++
	return c.lastID
}

// refer points e at b, which may be nil.
func (c *Cache) refer(e *entry, b *body) {
	if b != nil {
		b.keys++
	}
	if old := e.body; old != nil {
		if old.keys--; old.keys == 0 {
			c.forget(old)
		}
	}
	e.body = b
}

// forget hides b from Open, and leaves its chunks to the collector.
func (c *Cache) forget(b *body) {
	if b.lost {
		return
	}
	b.lost = true
	c.lostBodies = c.lostBodies || b.keys > 0
	delete(c.bodies, b.hash)
	c.unstage(b)
	if b.copied > 0 {
		c.dying[b] = struct{}{}
	}
	signal(c.wake)
}

// Drop removes key, and its body unless another key shares it.
func (c *Cache) Drop(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(c.entries[key])
}

func (c *Cache) drop(e *entry) {
	if e == nil || e.dropped {
		return
	}
	delete(c.entries, e.key)
	c.refer(e, nil)
	e.dropped, e.next = true, nil
	if e.written {
		c.dirty[e] = struct{}{}
		signal(c.wake)
	} else {
		delete(c.dirty, e)
	}
}

// Open returns the body with hash h, if it is held. It stays readable until it
// is closed, even if it is dropped meanwhile.
func (c *Cache) Open(h item.Hash) (item.Body, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.bodies[h]
	switch {
	case b == nil || c.closed:
		return nil, false
	case b.stage != nil:
		return b.stage.Open(), true
	case c.file.broken.Load():
		return nil, false
	}
	b.pins++
	return &blobReader{blob: b.blob, file: c.file, chunk: cacheChunk, keeper: b}, true
}

func (b *body) verified() bool { return b.sound.Load() }
func (b *body) setVerified()   { b.sound.Store(true) }

func (b *body) damaged(err error) {
	b.sound.Store(false)
	b.cache.mu.Lock()
	known := b.lost
	b.cache.forget(b)
	b.cache.mu.Unlock()
	if !known {
		b.cache.log.Warn("forgetting a damaged cached body", "hash", b.hash, "err", err)
	}
}

func (b *body) unpin() {
	b.cache.mu.Lock()
	defer b.cache.mu.Unlock()
	if b.pins--; b.pins == 0 && b.lost {
		signal(b.cache.wake)
	}
}

// SetState replaces the one blob that belongs to no key. A blob longer than
// MaxState clears it.
func (c *Cache) SetState(b []byte) {
	if len(b) > MaxState {
		b = nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !bytes.Equal(b, c.state) {
		c.state, c.stateDirty = bytes.Clone(b), true
		signal(c.wake)
	}
}

// State returns what SetState was last given, in this run or an earlier one.
func (c *Cache) State() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return bytes.Clone(c.state)
}

// Problem says why the cache is not being written, or returns "".
func (c *Cache) Problem() string {
	if c.stalled() {
		return "the disk is not responding"
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.problem
}

func (c *Cache) stalled() bool {
	since := c.busy.Load()
	return since != nil && time.Since(*since) > stallAfter
}

// Close writes what is waiting and closes the file.
func (c *Cache) Close() error { return c.shut() }

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
