package web

import (
	"cmp"
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/meshcache/meshcache/internal/origin/filebody"
)

// roomStep is how much is evicted at a time from a disk that is full.
const roomStep = 1 << 20

func partialName(record string) string { return "partial" + record }

// screener may change a whole download before anyone can read it. It returns the file's new digest.
type screener func(*os.File, filebody.Digest) (filebody.Digest, error)

// putBody stores a body whose first bytes are in the record's partial file and have passed through
// hasher, and whose others rest gives. After an error that file is the caller's to keep or remove.
func (s *diskCache) putBody(
	record string, hasher *filebody.Hasher, rest io.Reader, screen screener,
) (filebody.Digest, error) {
	var d filebody.Digest
	name, offset := partialName(record), hasher.Size()
	s.mu.Lock()
	s.files.Remove(name) // so that it is not evicted while it grows
	s.mu.Unlock()
	var file *os.File
	err := s.withRoom(func() (err error) {
		file, err = openPartial(s.path(name), offset)
		return err
	})
	if err != nil {
		return d, err
	}
	_, err = hasher.ReadFrom(io.TeeReader(rest, roomyWriter{s, io.NewOffsetWriter(file, offset)}))
	if err == nil {
		d, err = screen(file, hasher.Digest())
	}
	if err := cmp.Or(err, file.Close()); err != nil {
		return d, err
	}
	name = bodyName(d.Hash)
	if err := os.Rename(file.Name(), s.path(name)); err != nil {
		return d, err
	}
	if d.Size > filebody.Large {
		_ = s.withRoom(func() error { return d.Save(s.path(name + digestSuffix)) }) // failing that, it stays in memory
	}
	s.remove(s.insert(name, &cachedFile{size: d.Size, digest: &d})...)
	s.markScreened(d.Hash)
	return d, nil
}

// openPartial returns a file of exactly size bytes, none of which it has made up.
func openPartial(path string, size int64) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && info.Size() < size {
		err = errors.New("the start of the download is no longer on the disk")
	}
	if err == nil {
		err = file.Truncate(size)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// keepPartial puts what putBody left into the index, where it ages out like any other file.
func (s *diskCache) keepPartial(record string, p *partial) {
	s.remove(s.insert(partialName(record), &cachedFile{size: p.have(), partial: p})...)
}

// partial returns the broken download of a record, or nil.
func (s *diskCache) partial(record string) *partial {
	f := s.get(partialName(record))
	if f == nil {
		return nil
	}
	return f.partial
}

func (s *diskCache) partialSize(record string) int64 {
	p := s.partial(record)
	if p == nil {
		return 0
	}
	return p.have()
}

// withRoom repeats write, and evicts the oldest files, for as long as the disk is full.
func (s *diskCache) withRoom(write func() error) error {
	for {
		err := write()
		if !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EDQUOT) {
			return err
		}
		evicted := s.evict(roomStep)
		if len(evicted) == 0 {
			return err
		}
		s.remove(evicted...)
	}
}

func (s *diskCache) evict(bytes int64) (evicted []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for goal := s.bytes - bytes; s.bytes > goal && s.files.Len() > 0; {
		oldest, _, _ := s.files.RemoveOldest()
		evicted = append(evicted, oldest)
	}
	return evicted
}

// roomyWriter makes room for what it writes.
type roomyWriter struct {
	cache *diskCache
	file  io.Writer
}

func (w roomyWriter) Write(p []byte) (written int, err error) {
	err = w.cache.withRoom(func() error {
		n, err := w.file.Write(p[written:])
		written += n
		return err
	})
	return written, err
}
