package dir

import (
	"hash/maphash"
	"math"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	// timeResolution is the coarsest step of a file's times, which is FAT's.
	timeResolution = 2 * time.Second
	// digestMemory bounds the digests that are kept: those of some 100,000 small files.
	digestMemory = 32 << 20
)

func (s fileStat) isLarge() bool { return s.size > filebody.Large }

// digest is a file as it was last read. It never changes once it is in the table.
//
// Two writes within timeResolution may leave the same fileStat. So an unchanged fileStat proves
// unchanged bytes only once the digest is settled: hashed at least that long after the fileStat
// was first seen. This compares no clocks, which a Pi or a file server may have wrong.
type digest struct {
	filebody.Digest
	mediaType string
	version   uint64
	stat      fileStat
	seen      time.Time
	settled   bool
	rewritten time.Time  // when the file was last found with other bytes in the same inode
	current   clock.Time // of a large file: it answers the lookups that had begun by then
}

// follow gives d the version of old if their bytes are the same, and reports whether they are.
func (d *digest) follow(old *digest) (same bool) {
	switch {
	case old == nil:
	case old.Hash == d.Hash:
		d.version, d.rewritten = old.version, old.rewritten
		return true
	case d.stat.live && d.Size > old.Size: // a log has grown, and its old bytes stand
	case old.stat.sameFile(d.stat):
		d.rewritten = time.Now()
	}
	return false
}

// proves reports whether a file that has this fileStat need not be read again.
func (d *digest) proves(stat fileStat) bool { return d != nil && d.settled && d.stat == stat }

// digests remembers the files that were used most recently.
type digests struct {
	// One caller at a time reads a file, so that its versions are in order.
	locks [256]sync.Mutex
	seed  maphash.Seed

	mu     sync.Mutex
	recent *lru.Sized[string, *digest]
}

func newDigests() *digests {
	return &digests{seed: maphash.MakeSeed(), recent: lru.NewSized(math.MaxInt, digestMemory, memoryCost)}
}

func memoryCost(key string, d *digest) int64 {
	return int64(320 + len(key) + len(item.Hash{})*cap(d.Blocks))
}

func (ds *digests) lock(key string) (unlock func()) {
	l := &ds.locks[maphash.String(ds.seed, key)%uint64(len(ds.locks))]
	l.Lock()
	return l.Unlock
}

func (ds *digests) get(key string) *digest {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	d, _ := ds.recent.Get(key)
	return d
}

func (ds *digests) set(key string, d *digest) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if d == nil {
		ds.recent.Remove(key)
	} else {
		ds.recent.Add(key, d)
	}
}

// invalidate has the file at key read again even if it still has this fileStat.
func (ds *digests) invalidate(key string, stat fileStat) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if d, ok := ds.recent.Peek(key); ok && d.stat == stat {
		stale := *d
		stale.seen, stale.settled, stale.current = time.Now(), false, 0
		ds.recent.Add(key, &stale)
	}
}
