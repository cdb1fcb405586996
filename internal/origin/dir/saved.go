package dir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

// Bounds on the saved digests. Each byte of them covers 2 KiB of a file.
const (
	maxSaved      = 16384
	maxSavedBytes = 256 << 20
)

// savedDigests is a directory of the settled digests of large files. It spares memory, and
// hashing after a restart. Any of its files may be lost.
type savedDigests struct {
	dir string

	mu    sync.Mutex
	sizes *lru.Table[string, int64] // by name
	bytes int64
}

func openSavedDigests(dir string) (*savedDigests, error) {
	s := &savedDigests{dir: dir}
	s.sizes = lru.New(maxSaved, func(name string, size int64) {
		s.bytes -= size
		_ = os.Remove(filepath.Join(dir, name)) // the next start counts it again
	})
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			found = append(found, info)
		}
	}
	slices.SortFunc(found, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, info := range found {
		s.add(info.Name(), info.Size())
	}
	return s, nil
}

// savedName leaves out the device, whose number may change at a reboot.
// A file that has no true ctime gets a new name in each run, since it may have been edited meanwhile.
func savedName(key string, s fileStat) string {
	text := fmt.Appendln(nil, s.inode, s.size, s.mtime, s.ctime, key)
	if !s.showsEveryWrite() {
		text = fmt.Appendln(text, s.write)
	}
	return item.Sum(text).String()
}

func (s *savedDigests) add(name string, size int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before, _ := s.sizes.Peek(name)
	s.sizes.Add(name, size)
	s.bytes += size - before
	for s.bytes > maxSavedBytes {
		s.sizes.RemoveOldest()
	}
}

func (s *savedDigests) save(key string, stat fileStat, d *filebody.Digest) error {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	return d.Save(filepath.Join(s.dir, savedName(key, stat)))
}

// trust lets load find what save wrote.
func (s *savedDigests) trust(key string, stat fileStat) {
	s.add(savedName(key, stat), filebody.SavedSize(stat.size))
}

func (s *savedDigests) load(key string, stat fileStat) (filebody.Digest, bool) {
	name := savedName(key, stat)
	s.mu.Lock()
	_, known := s.sizes.Get(name)
	s.mu.Unlock()
	if !known {
		return filebody.Digest{}, false
	}
	d, err := filebody.Load(filepath.Join(s.dir, name))
	return d, err == nil && d.Size == stat.size
}

func (s *savedDigests) forget(key string, stat fileStat) {
	name := savedName(key, stat)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.sizes.Remove(name) {
		_ = os.Remove(filepath.Join(s.dir, name)) // it was saved, but never trusted
	}
}
