package store

import (
	"bytes"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Bounds on the bodies that wait to be written. Their bytes are bounded by the
// cache's limit.
const (
	maxBacklog = 16384
	maxSpools  = 512 // each is an open file
	stallAfter = 2 * time.Second
)

// Cache is a write-behind store: a change is visible at once, and one goroutine writes it to disk
// later. It never evicts; the caller chooses what to keep. Only Close waits for the disk.
type Cache struct {
	limits
	dir        string
	log        *slog.Logger
	lock       *os.File
	stageBytes atomic.Int64              // bytes of stages in memory
	spareBytes atomic.Int64              // bytes of spools in memory
	txStarted  atomic.Pointer[time.Time] // nil between write transactions

	cramped int // halvings of the size of a batch; only the writer uses it

	wake, flushNow chan struct{}
	stop           chan struct{}
	closeOnce      func() error
	done           chan error

	mu          sync.Mutex // never held during I/O
	file        *file      // nil while a damaged file cannot be replaced; only the writer sets it
	entries     map[string]*entry
	bodies      map[item.Hash]*body
	dirty       map[*entry]struct{} // entries that differ from their records in the file
	backlog     map[*body]struct{}  // bodies not yet wholly in the file
	garbage     map[*body]struct{}  // removed bodies that still have chunks in the file
	backlogSize struct {
		bytes, memory int64
		spools        int
	}
	drained        chan struct{} // closed, and replaced, when some of the backlog has been written
	lastID         blobID
	seq            uint64 // of the latest Keep
	state          []byte
	stateDirty     bool
	mayHaveOrphans bool // some entries may point to a removed body
	problem        string
	closed         bool
}

// entry is the in-memory state of one key.
type entry struct {
	key      string
	id       blobID
	body     *body
	pending  *storedRecord // the latest Keep, until it is written
	dropped  bool
	inFile   bool  // the file holds a record, or may be about to
	fileBody *body // the body that this record points to
}

// body is shared by all keys with its hash.
//
// Invariant: its chunks are deleted only once it is removed, and recordRefs and readers are 0.
type body struct {
	blob
	cache      *Cache
	stage      *Stage // nil once the whole body is in the file
	copied     int64  // bytes written to the file
	entryRefs  int    // entries that point to it
	recordRefs int    // records in the file that point to it
	readers    int
	removed    bool // never unset
	hashOK     atomic.Bool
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
	ok := !c.closed && c.canHold(r)
	if ok && r.HasBody {
		if old := c.bodies[r.Hash]; old != nil && from != nil && old.stage == nil && c.file.broken.Load() {
			c.removeBody(old) // its broken file is about to be replaced
		}
		b = c.bodies[r.Hash]
		if b == nil {
			b = c.enqueue(r, from)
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
	c.seq++
	e.pending = &storedRecord{Record: r, id: e.id, seq: c.seq}
	if b != nil {
		e.pending.body, e.pending.Size = b.id, b.size
	}
	c.setBody(e, b)
	c.dirty[e] = struct{}{}
	signal(c.wake)
}

// enqueue adds a stage to the backlog. It returns nil if the stage does not match r or there is no
// room.
func (c *Cache) enqueue(r Record, s *Stage) *body {
	if s == nil || !s.finished.Load() || s.hash != r.Hash || s.size != r.Size {
		return nil
	}
	full := len(c.backlog) >= maxBacklog || c.backlogSize.bytes+s.size > c.limit
	if s.inMemory {
		// While the disk is stalled, leave memory for bodies that are served but not kept.
		full = full || c.stageBytes.Load() > stageMemory/2 && c.stalled()
	} else {
		full = full || c.backlogSize.spools >= maxSpools
	}
	if full || !s.ref() {
		return nil
	}
	b := &body{blob: blob{id: c.newID(), size: s.size, hash: s.hash}, cache: c, stage: s}
	b.hashOK.Store(true)
	c.bodies[b.hash] = b
	c.backlog[b] = struct{}{}
	if s.inMemory {
		c.backlogSize.memory += s.size
	} else {
		c.backlogSize.spools++
	}
	c.backlogSize.bytes += s.size
	if c.backlogSize.bytes >= c.txBytes {
		signal(c.flushNow)
	}
	return b
}

func (c *Cache) dequeue(b *body) {
	if b.stage == nil {
		return
	}
	delete(c.backlog, b)
	c.backlogSize.bytes -= b.size
	if b.stage.inMemory {
		c.backlogSize.memory -= b.size
	} else if !b.stage.spilled {
		c.backlogSize.spools--
	}
	b.stage.unref()
	b.stage = nil
}

func (c *Cache) newID() blobID {
	c.lastID++
	return c.lastID
}

// setBody points e at b, which may be nil.
func (c *Cache) setBody(e *entry, b *body) {
	if b != nil {
		b.entryRefs++
	}
	if old := e.body; old != nil {
		old.entryRefs--
		if old.entryRefs == 0 {
			c.removeBody(old)
		}
	}
	e.body = b
}

// removeBody hides b from Open, and leaves its chunks to deleteGarbage.
func (c *Cache) removeBody(b *body) {
	if b.removed {
		return
	}
	b.removed = true
	c.mayHaveOrphans = c.mayHaveOrphans || b.entryRefs > 0
	delete(c.bodies, b.hash)
	c.dequeue(b)
	if b.copied > 0 {
		c.garbage[b] = struct{}{}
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
	c.setBody(e, nil)
	e.dropped, e.pending = true, nil
	if e.inFile {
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
	b.readers++
	return &blobReader{blob: b.blob, file: c.file, chunk: cacheChunk, owner: b}, true
}

func (b *body) verified() bool { return b.hashOK.Load() }
func (b *body) setVerified()   { b.hashOK.Store(true) }

func (b *body) damaged(err error) {
	b.hashOK.Store(false)
	b.cache.mu.Lock()
	known := b.removed
	b.cache.removeBody(b)
	b.cache.mu.Unlock()
	if !known {
		b.cache.log.Warn("forgetting a damaged cached body", "hash", b.hash, "err", err)
	}
}

func (b *body) unref() {
	b.cache.mu.Lock()
	defer b.cache.mu.Unlock()
	b.readers--
	if b.readers == 0 && b.removed {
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
	since := c.txStarted.Load()
	return since != nil && time.Since(*since) > stallAfter
}

// Close writes what is waiting and closes the file.
func (c *Cache) Close() error { return c.closeOnce() }

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
