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

var errChanging = errors.New("the file is being written")

// fileStat is what stat tells of a regular file. No program can set ctime back.
type fileStat struct {
	device, inode      uint64
	size, mtime, ctime int64
}

func fileStatOf(info fs.FileInfo, err error) (fileStat, error) {
	if err != nil || !info.Mode().IsRegular() {
		return fileStat{}, unlessMissing(err)
	}
	s := info.Sys().(*syscall.Stat_t)
	return fileStat{s.Dev, s.Ino, s.Size, s.Mtim.Nano(), s.Ctim.Nano()}, nil
}

// digest is a file as it was last read.
//
// Two writes within timeResolution may leave the same fileStat. So an unchanged fileStat proves
// unchanged bytes only once the digest is settled: hashed at least that long after the fileStat
// was first seen. This compares no clocks, which a Pi or a file server may have wrong.
type digest struct {
	filebody.Digest
	version uint64
	stat    fileStat
	seen    time.Time
	settled bool
}

// digest returns what the file at key is now, or nil if there is none. The caller holds the key's lock.
func (f *Folder) digest(root *os.Root, key string) (*digest, error) {
	old := f.digests.get(key)
	if old != nil && old.settled {
		if m, err := statFile(root, key); err == nil && m == old.stat {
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
	d := &digest{stat: m, seen: time.Now()}
	if old != nil && old.stat == m {
		d.seen, d.settled = old.seen, time.Since(old.seen) > timeResolution
	}
	d.Digest, err = filebody.Sum(file)
	if err != nil {
		return nil, err
	}
	// Not ctime, which moves when the file is replaced by a rename that leaves its bytes alone.
	if after, err := fileStatOf(file.Stat()); err != nil {
		return nil, err
	} else if after.mtime != m.mtime || after.size != m.size {
		return nil, errChanging
	}
	if old != nil && old.Hash == d.Hash {
		d.version = old.version
	} else {
		d.version, err = f.revisions.Next()
	}
	if err != nil {
		return nil, err
	}
	f.digests.set(key, d)
	return d, nil
}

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
	return int64(288 + len(key) + len(item.Hash{})*cap(d.Blocks))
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

// invalidate has the file at key read again, even if its fileStat is unchanged.
func (ds *digests) invalidate(key string) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if d, ok := ds.recent.Peek(key); ok {
		stale := *d
		stale.seen, stale.settled = time.Now(), false
		ds.recent.Add(key, &stale)
	}
}
