package web

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	// maxFiles bounds the index's memory. An item takes two.
	maxFiles  = 1 << 17
	diskBlock = 4096
)

// diskCache is a directory of records and bodies, with LRU eviction. Nothing is synced, because
// each record and each block of a body is verified before it is used.
type diskCache struct {
	dir   string
	limit int64

	mu      sync.Mutex
	files   *lru.Table[string, *cachedFile]
	bytes   int64
	records int
}

// cachedFile is an index entry. One from an earlier run has neither record nor digest until it is read.
type cachedFile struct {
	size    int64
	record  *record
	digest  *filebody.Digest
	partial *partial

	screened atomic.Bool // of a body: it is known to hold no secret
}

// digestSuffix names the saved digest of a large body, which comes and goes with that body.
const digestSuffix = ".digest"

func diskUsage(size int64) int64 {
	if size > filebody.Large {
		size += filebody.SavedSize(size) + diskBlock
	}
	return (size/diskBlock + 1) * diskBlock
}

func openDiskCache(dir string, limit int64) (*diskCache, error) {
	s := &diskCache{dir: dir, limit: limit}
	s.files = lru.New(math.MaxInt, func(name string, f *cachedFile) { s.count(name, f, -1) })
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var found []fs.FileInfo
	for _, e := range entries {
		if s.isLeftover(e.Name()) {
			_ = os.Remove(s.path(e.Name()))
		} else if info, err := e.Info(); err == nil && len(e.Name()) == len(bodyName(item.Hash{})) {
			found = append(found, info)
		}
	}
	slices.SortFunc(found, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, info := range found {
		s.remove(s.insert(info.Name(), &cachedFile{size: info.Size()})...)
	}
	return s, nil
}

// isLeftover spots a download that has no hash to show that it reached the disk whole,
// and a digest that is unfinished or has lost its body.
func (s *diskCache) isLeftover(name string) bool {
	body, unfinished, isDigest := strings.Cut(name, digestSuffix)
	if !isDigest {
		return strings.HasPrefix(name, partialName(""))
	}
	_, err := os.Stat(s.path(body))
	return err != nil || unfinished != ""
}

func (s *diskCache) path(name string) string { return filepath.Join(s.dir, name) }

func (s *diskCache) count(name string, f *cachedFile, sign int) {
	s.bytes += int64(sign) * diskUsage(f.size)
	if name[0] == 'k' {
		s.records += sign
	}
}

// insert adds a file to the index, and returns those that must go to make room.
func (s *diskCache) insert(name string, f *cachedFile) (evicted []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files.Remove(name)
	s.files.Add(name, f)
	for s.count(name, f, 1); s.bytes > s.limit || s.files.Len() > maxFiles; {
		oldest, _, _ := s.files.RemoveOldest()
		evicted = append(evicted, oldest)
	}
	return evicted
}

// remove may race with a new file of the same name, which then is missed and fetched again.
func (s *diskCache) remove(names ...string) {
	for _, name := range names {
		s.mu.Lock()
		s.files.Remove(name)
		s.mu.Unlock()
		_ = os.Remove(s.path(name))
		_ = os.Remove(s.path(name + digestSuffix))
	}
}

func (s *diskCache) get(name string) *cachedFile {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, _ := s.files.Get(name)
	return f
}

// recordInMemory returns a record of this run whose body is held, or nil. It does no I/O.
func (s *diskCache) recordInMemory(name string) *record {
	f := s.get(name)
	if f == nil || f.record == nil || !f.record.Absent && s.get(bodyName(f.record.Hash)) == nil {
		return nil
	}
	return f.record
}

// record returns a record of any run whose body is held, or nil.
func (s *diskCache) record(name string) *record {
	f := s.get(name)
	if f == nil {
		return nil
	}
	r := f.record
	if r == nil {
		r = readRecord(s.path(name))
	}
	if r != nil && !r.Absent {
		body, err := s.open(r.Hash)
		if err != nil {
			return nil
		}
		body.Close()
	}
	return r
}

func (s *diskCache) putRecord(name string, r, old *record) error {
	text := r.encode()
	if old == nil || old.stored != r.stored {
		if err := s.withRoom(func() error { return os.WriteFile(s.path(name), text, 0o600) }); err != nil {
			return fmt.Errorf("keep the upstream site's answer: %w", err)
		}
	}
	s.remove(s.insert(name, &cachedFile{size: int64(len(text)), record: r})...)
	return nil
}

func (s *diskCache) markScreened(h item.Hash) {
	if f := s.get(bodyName(h)); f != nil {
		f.screened.Store(true)
	}
}

// forget removes a record and its body.
func (s *diskCache) forget(name string, r *record) {
	s.remove(name, partialName(name))
	if r != nil {
		s.remove(bodyName(r.Hash))
	}
}

func (s *diskCache) open(h item.Hash) (item.Body, error) {
	name := bodyName(h)
	f := s.get(name)
	if f == nil {
		return nil, item.ErrGone
	}
	file, err := os.Open(s.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		s.remove(name)
		return nil, item.ErrGone
	} else if err != nil {
		return nil, err
	}
	if f.digest == nil {
		d, err := s.recoverDigest(name, file, f.size)
		if err != nil || d.Hash != h {
			file.Close()
			s.remove(name)
			return nil, item.ErrGone
		}
		f = &cachedFile{size: d.Size, digest: &d}
		s.remove(s.insert(name, f)...)
	}
	body, err := filebody.Open(file, *f.digest, func() { s.remove(name) })
	if err != nil {
		file.Close()
		if errors.Is(err, item.ErrGone) {
			s.remove(name)
		}
		return nil, err
	}
	return body, nil
}

// recoverDigest returns the digest of a body from an earlier run.
func (s *diskCache) recoverDigest(name string, file *os.File, size int64) (filebody.Digest, error) {
	d, err := filebody.Load(s.path(name + digestSuffix))
	switch {
	case err == nil && d.Size == size:
		return d, nil
	case size > item.MaxWhole: // hashing it would outlast the lookup
		return d, item.ErrGone
	}
	return filebody.Sum(file)
}

func (s *diskCache) usage() (items int, bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records, s.bytes
}
