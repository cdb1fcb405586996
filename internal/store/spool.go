package store

import (
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/meshcache/meshcache/internal/model/item"
)

// spareMemory bounds the spools that a full disk has forced into memory. Any one body fits.
const spareMemory = item.MaxWhole

// spool holds a body that is too large to stage in memory.
type spool interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
}

// newSpool returns a file with no name, which a crash cannot leave behind.
func newSpool(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, spoolPrefix)
	if err == nil {
		_ = os.Remove(f.Name()) // or else the next start does
	}
	return f, err
}

// memorySpool stands in for a file, so that a read does not fail for want of disk.
type memorySpool struct {
	cache *Cache
	data  []byte
}

func (m memorySpool) ReadAt(p []byte, off int64) (int, error) {
	return bytes.NewReader(m.data).ReadAt(p, off)
}

func (m memorySpool) WriteAt(p []byte, off int64) (int, error) { return copy(m.data[off:], p), nil }

func (m memorySpool) Close() error {
	m.cache.spareBytes.Add(-int64(len(m.data)))
	return nil
}

// spoolInMemory moves the spool to memory if cause is a full disk. Otherwise it returns the stage's error.
func (s *Stage) spoolInMemory(cause error) error {
	if !errors.Is(diskError(cause), item.ErrDiskFull) {
		return s.cache.spoolFailed(cause)
	}
	if s.cache.spareBytes.Add(s.size) > spareMemory {
		s.cache.spareBytes.Add(-s.size)
		return s.cache.spoolFailed(cause)
	}
	memory := memorySpool{s.cache, make([]byte, s.size)}
	if s.spool != nil {
		_, err := s.spool.ReadAt(memory.data, 0)
		if err != nil && !errors.Is(err, io.EOF) {
			memory.Close()
			return s.cache.spoolFailed(err)
		}
		s.spool.Close()
	}
	s.spool = memory
	return nil
}
