package dir

import (
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

// A version is held for gracePeriod after its last use, so that a transfer that reopens it can
// finish. Past either bound, the least recently used are let go early.
const (
	gracePeriod  = time.Minute
	maxHeld      = 1024
	maxCopyBytes = 256 << 20
)

type versionID struct {
	key  string
	hash item.Hash
}

// version is an open file that had the bytes of id.
type version struct {
	id     versionID
	stat   fileStat
	body   *filebody.Body
	isCopy bool // private, so that no writer can reach it

	refs atomic.Int32 // the table's, and one for each reader
	used time.Time    // under heldVersions.mu
}

func (v *version) unref() {
	if v.refs.Add(-1) == 0 {
		v.body.Close()
	}
}

// heldVersions keeps open the versions that were lately described or read.
type heldVersions struct {
	mu        sync.Mutex
	versions  *lru.Table[versionID, *version]
	copyBytes int64
	removed   []*version  // to be let go by unlock
	expiry    *time.Timer // nil while nothing is held
	closed    bool
}

func newHeldVersions() *heldVersions {
	room := uint64(maxHeld)
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) == nil {
		room = min(room, max(limit.Cur/8, 1)) // the rest are for connections and other mounts
	}
	h := &heldVersions{}
	h.versions = lru.New(int(room), func(_ versionID, v *version) {
		if v.isCopy {
			h.copyBytes -= v.stat.size
		}
		h.removed = append(h.removed, v)
	})
	return h
}

// unlock closes files outside the lock, since the last close of a deleted one can take seconds.
func (h *heldVersions) unlock() {
	removed := h.removed
	h.removed = nil
	h.mu.Unlock()
	for _, v := range removed {
		v.unref()
	}
}

func (h *heldVersions) add(v *version) {
	h.mu.Lock()
	defer h.unlock()
	v.refs.Store(1)
	if h.closed {
		h.removed = append(h.removed, v)
		return
	}
	v.used = time.Now()
	h.versions.Remove(v.id)
	h.versions.Add(v.id, v)
	if v.isCopy {
		h.copyBytes += v.stat.size
		h.trimCopies()
	}
	if h.expiry == nil {
		h.expiry = time.AfterFunc(gracePeriod, h.expire)
	}
}

func (h *heldVersions) trimCopies() {
	if h.copyBytes <= maxCopyBytes {
		return
	}
	for _, v := range h.versions.Values() {
		if v.isCopy && h.copyBytes > maxCopyBytes {
			h.versions.Remove(v.id)
		}
	}
}

// renew reports whether the version that d describes is held, and counts that as a use.
func (h *heldVersions) renew(key string, d *digest) bool {
	h.mu.Lock()
	defer h.unlock()
	v, ok := h.versions.Get(versionID{key, d.Hash})
	// Another file that once had the same bytes may have been written since.
	if !ok || !v.isCopy && v.stat != d.stat {
		return false
	}
	v.used = time.Now()
	return true
}

func (h *heldVersions) open(id versionID) (item.Body, bool) {
	h.mu.Lock()
	defer h.unlock()
	v, ok := h.versions.Get(id)
	if !ok {
		return nil, false
	}
	v.used = time.Now()
	v.refs.Add(1)
	return &heldBody{Body: v.body, version: v}, true
}

func (h *heldVersions) drop(v *version) {
	h.mu.Lock()
	defer h.unlock()
	if held, _ := h.versions.Peek(v.id); held == v {
		h.versions.Remove(v.id)
	}
}

func (h *heldVersions) expire() {
	h.mu.Lock()
	defer h.unlock()
	for _, v := range h.versions.Values() {
		if v.refs.Load() > 1 {
			v.used = time.Now()
		} else if time.Since(v.used) >= gracePeriod {
			h.versions.Remove(v.id)
		}
	}
	h.expiry = nil
	if h.versions.Len() > 0 {
		h.expiry = time.AfterFunc(gracePeriod/12, h.expire)
	}
}

func (h *heldVersions) close() {
	h.mu.Lock()
	defer h.unlock()
	h.closed = true
	h.versions.Purge()
	if h.expiry != nil {
		h.expiry.Stop()
	}
}

// heldBody is one reader's share of a version.
type heldBody struct {
	*filebody.Body
	version *version
	closed  atomic.Bool
}

func (b *heldBody) Close() error {
	if !b.closed.Swap(true) {
		b.version.unref()
	}
	return nil
}
