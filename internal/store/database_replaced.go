package store

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// A replaced body is kept for gracePeriod after its last use, so that a transfer that reopens it
// can finish. Past either limit, the least recently used are deleted early.
const (
	gracePeriod      = time.Minute
	maxReplaced      = 4096
	maxReplacedBytes = 256 << 20
)

// replacedBodies decides when the database's replaced bodies may be deleted.
//
// Invariant: due never returns an open body, and find never returns one that due has.
type replacedBodies struct {
	// Open read-locks openMu from finding a body until ref, so that due cannot run in between.
	openMu sync.RWMutex

	mu      sync.Mutex
	readers map[blobID]int
	bodies  map[blobID]*replacedBody
	byHash  map[item.Hash]*replacedBody
	bytes   int64
}

type replacedBody struct {
	blob
	used time.Time // zero if it may be deleted at once
}

// weight is what a body counts towards maxReplacedBytes. It is capped, or a large
// body would be deleted at once, though its readers are the slowest to finish.
func (e *replacedBody) weight() int64 { return min(e.size, item.MaxWhole) }

func newReplacedBodies() *replacedBodies {
	return &replacedBodies{
		readers: map[blobID]int{}, bodies: map[blobID]*replacedBody{}, byHash: map[item.Hash]*replacedBody{},
	}
}

func (r *replacedBodies) add(b blob, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(b.id)
	e := &replacedBody{b, now}
	r.bodies[b.id], r.byHash[b.hash] = e, e
	r.bytes += e.weight()
}

// abandon queues for deletion the chunks of a body that can no longer be opened.
func (r *replacedBodies) abandon(id blobID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bodies[id] = &replacedBody{blob: blob{id: id}}
}

func (r *replacedBodies) find(h item.Hash) (blob, bool) {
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

func (r *replacedBodies) ref(id blobID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.readers[id]++
}

func (r *replacedBodies) unref(id blobID, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.readers[id]--
	if r.readers[id] == 0 {
		delete(r.readers, id)
	}
	if e := r.bodies[id]; e != nil {
		e.used = now
	}
}

func (r *replacedBodies) overLimit() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.bodies) > maxReplaced || r.bytes > maxReplacedBytes
}

// due returns the bodies to delete, which find no longer returns.
func (r *replacedBodies) due(now time.Time) (ids []blobID) {
	r.openMu.Lock()
	defer r.openMu.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	count, size := len(r.bodies), r.bytes
	byUse := func(a, b *replacedBody) int { return a.used.Compare(b.used) }
	for _, e := range slices.SortedFunc(maps.Values(r.bodies), byUse) {
		// Going well below the limits avoids a sweep after every write.
		if now.Sub(e.used) < gracePeriod && count <= maxReplaced*3/4 && size <= maxReplacedBytes*3/4 {
			break
		}
		if r.readers[e.id] == 0 {
			r.hide(e)
			ids, count, size = append(ids, e.id), count-1, size-e.weight()
		}
	}
	slices.Sort(ids)
	return ids
}

func (r *replacedBodies) hide(e *replacedBody) {
	e.used = time.Time{}
	if r.byHash[e.hash] == e {
		delete(r.byHash, e.hash)
	}
}

func (r *replacedBodies) markDeleted(ids []blobID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range ids {
		r.remove(id)
	}
}

func (r *replacedBodies) remove(id blobID) {
	if e := r.bodies[id]; e != nil {
		r.hide(e)
		r.bytes -= e.weight()
		delete(r.bodies, id)
	}
}
