package store

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/item"
)

// A replaced body is kept for a grace after its last use, so that a transfer
// that reopens it can finish. Past either bound the least recently used go early.
const (
	grace        = time.Minute
	retiredCount = 4096
	retiredBytes = 256 << 20
)

// retirement decides when the database's replaced bodies may be deleted.
type retirement struct {
	// choosing is shared from finding a body until it is pinned, and keeps due out.
	choosing sync.RWMutex

	mu     sync.Mutex
	pins   map[blobID]int
	bodies map[blobID]*retiree
	byHash map[item.Hash]*retiree
	bytes  int64
}

type retiree struct {
	blob
	used time.Time // zero once it has no grace
}

func newRetirement() *retirement {
	return &retirement{pins: map[blobID]int{}, bodies: map[blobID]*retiree{}, byHash: map[item.Hash]*retiree{}}
}

func (r *retirement) retire(b blob, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(b.id)
	e := &retiree{b, now}
	r.bodies[b.id], r.byHash[b.hash] = e, e
	r.bytes += b.size
}

// abandon marks chunks that nobody can ask for.
func (r *retirement) abandon(id blobID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bodies[id] = &retiree{blob: blob{id: id}}
}

func (r *retirement) find(h item.Hash) (blob, bool) {
	if h == emptyHash {
		return blob{hash: h}, true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if e := r.byHash[h]; e != nil {
		return e.blob, true
	}
	return blob{}, false
}

var emptyHash = item.Sum(nil)

func (r *retirement) pin(id blobID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pins[id]++
}

func (r *retirement) unpin(id blobID, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pins[id]--; r.pins[id] == 0 {
		delete(r.pins, id)
	}
	if e := r.bodies[id]; e != nil {
		e.used = now
	}
}

func (r *retirement) crowded() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.bodies) > retiredCount || r.bytes > retiredBytes
}

// due returns the bodies to delete, which find no longer gives out.
func (r *retirement) due(now time.Time) (ids []blobID) {
	r.choosing.Lock()
	defer r.choosing.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	count, size := len(r.bodies), r.bytes
	for _, e := range slices.SortedFunc(maps.Values(r.bodies), func(a, b *retiree) int { return a.used.Compare(b.used) }) {
		// Going well below the bounds spares a sweep after every write.
		if now.Sub(e.used) < grace && count <= retiredCount*3/4 && size <= retiredBytes*3/4 {
			break
		}
		if r.pins[e.id] == 0 {
			r.hide(e)
			ids, count, size = append(ids, e.id), count-1, size-e.size
		}
	}
	slices.Sort(ids)
	return ids
}

func (r *retirement) hide(e *retiree) {
	if e.used = (time.Time{}); r.byHash[e.hash] == e {
		delete(r.byHash, e.hash)
	}
}

func (r *retirement) collected(ids []blobID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range ids {
		r.remove(id)
	}
}

func (r *retirement) remove(id blobID) {
	if e := r.bodies[id]; e != nil {
		r.hide(e)
		r.bytes -= e.size
		delete(r.bodies, id)
	}
}
