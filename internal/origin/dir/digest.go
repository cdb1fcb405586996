package dir

import (
	"errors"
	"hash/maphash"
	"io/fs"
	"math"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	// grain is the coarsest step of a file's times, which is FAT's.
	grain = 2 * time.Second
	// digestMemory bounds the digests that are kept: those of some 100,000 small files.
	digestMemory = 32 << 20
)

var errChanging = errors.New("the file is being written")

// mark is what stat tells of a regular file. No program can set ctime back.
type mark struct {
	device, inode      uint64
	size, mtime, ctime int64
}

func markOf(info fs.FileInfo, err error) (mark, error) {
	if err != nil || !info.Mode().IsRegular() {
		return mark{}, unlessMissing(err)
	}
	s := info.Sys().(*syscall.Stat_t)
	return mark{s.Dev, s.Ino, s.Size, s.Mtim.Nano(), s.Ctim.Nano()}, nil
}

// digest is a file as it was last read.
//
// Two writes within one grain may leave the same mark. So a mark stands for
// the bytes only if they were read a whole grain after it was first seen. That
// takes no comparing of clocks, which a Pi or a file server may have wrong.
type digest struct {
	filebody.Digest
	version uint64
	mark    mark
	seen    time.Time
	settled bool
}

// digest returns what the file at key is now, or nil if there is none. The caller holds the key's lock.
func (f *Folder) digest(root *os.Root, key string) (*digest, error) {
	old := f.digests.get(key)
	if old != nil && old.settled {
		if m, err := statFile(root, key); err == nil && m == old.mark {
			return old, nil
		}
	}
	file, m, err := openFile(root, key)
	if file == nil {
		f.digests.set(key, nil)
		return nil, err
	}
	defer file.Close()
	if m.size > item.MaxBody {
		return nil, item.ErrTooLarge
	}
	d := &digest{mark: m, seen: time.Now()}
	if old != nil && old.mark == m {
		d.seen, d.settled = old.seen, time.Since(old.seen) > grain
	}
	if d.Digest, err = filebody.Sum(file); err != nil {
		return nil, err
	}
	// Not ctime, which moves when the file is replaced by a rename that leaves its bytes alone.
	if after, err := markOf(file.Stat()); err != nil {
		return nil, err
	} else if after.mtime != m.mtime || after.size != m.size {
		return nil, errChanging
	}
	if old != nil && old.Hash == d.Hash {
		d.version = old.version
	} else if d.version, err = f.revisions.Next(); err != nil {
		return nil, err
	}
	f.digests.set(key, d)
	return d, nil
}

// digests remembers the files that were used most lately.
type digests struct {
	// One caller at a time reads a file, so that its versions are in order.
	locks [256]sync.Mutex
	seed  maphash.Seed

	mu     sync.Mutex
	recent *simplelru.LRU[string, *digest]
	bytes  int
}

func newDigests() *digests {
	ds := &digests{seed: maphash.MakeSeed()}
	ds.recent, _ = simplelru.NewLRU(math.MaxInt, func(key string, d *digest) { ds.bytes -= weight(key, d) }) // the size is valid
	return ds
}

func weight(key string, d *digest) int { return 288 + len(key) + len(item.Hash{})*cap(d.Blocks) }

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
	if ds.recent.Remove(key); d == nil {
		return
	}
	ds.recent.Add(key, d)
	for ds.bytes += weight(key, d); ds.bytes > digestMemory; {
		ds.recent.RemoveOldest()
	}
}

// doubt has the file at key read again, whatever its mark says.
func (ds *digests) doubt(key string) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if d, ok := ds.recent.Peek(key); ok {
		doubted := *d
		doubted.seen, doubted.settled = time.Now(), false
		ds.recent.Add(key, &doubted)
	}
}
