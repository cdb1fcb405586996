package web

import (
	"archive/zip"
	"cmp"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

// maxExpansion is more than deflate can reach. Only a zip whose entries overlap gets there.
const maxExpansion = 1100

var errPackedSecret = errors.New("the item is a compressed file that repeats a secret, so it is not shared")

// mask overwrites the secrets in a downloaded file, which it reads through body.
func (s secrets) mask(file *os.File, body *io.SectionReader) (changed bool, _ error) {
	if s.fingerprint == "" {
		return false, nil
	}
	if s.packedIn(body) {
		return false, errPackedSecret
	}
	var writeErr error
	err := s.Scan(body, func(offset int64, size int) {
		_, err := file.WriteAt([]byte(strings.Repeat(redact.Mask, size)), offset)
		changed, writeErr = true, cmp.Or(writeErr, err)
	})
	return changed, cmp.Or(err, writeErr)
}

func (s secrets) foundIn(r io.Reader) (found bool, err error) {
	err = s.Scan(r, func(int64, int) { found = true })
	return found, err
}

// packedIn looks inside a gzip or zip file, as far as that can be unpacked.
func (s secrets) packedIn(body *io.SectionReader) bool {
	if plain, err := gzip.NewReader(io.NewSectionReader(body, 0, body.Size())); err == nil {
		found, _ := s.foundIn(plain)
		return found
	}
	archive, _ := zip.NewReader(body, body.Size())
	if archive == nil {
		return false
	}
	budget := io.LimitedReader{N: maxExpansion * body.Size()}
	for _, entry := range archive.File {
		plain, err := entry.Open()
		if err != nil {
			continue
		}
		budget.R = plain
		found, _ := s.foundIn(&budget)
		plain.Close()
		if found {
			return true
		}
	}
	return false
}

// screenedRecord is diskCache.record, but for one that an earlier run stored with a secret in it.
func (s *Site) screenedRecord(name string) *record {
	r := s.disk.record(name)
	switch {
	case r == nil || r.Absent:
	case r.Screened == s.base.secrets.fingerprint:
		s.disk.markScreened(r.Hash)
	case r.Screened != "", // it was masked otherwise than is now wanted
		s.base.secrets.Text(r.Type+r.Location) != r.Type+r.Location,
		s.screenStored(r.Hash) != nil:
		s.disk.remove(name)
		return nil
	}
	return r
}

// screenStored removes a body of an earlier run if it holds a secret, and then fails with item.ErrGone.
func (s *Site) screenStored(h item.Hash) error {
	secrets, f := s.base.secrets, s.disk.get(bodyName(h))
	if f == nil {
		return item.ErrGone
	}
	if secrets.fingerprint == "" || f.screened.Load() {
		return nil
	}
	body, err := s.disk.open(h)
	if err != nil {
		return err
	}
	defer body.Close()
	whole := io.NewSectionReader(body, 0, f.size)
	found, err := secrets.foundIn(whole)
	if err != nil {
		return err
	}
	if found || secrets.packedIn(whole) {
		s.disk.remove(bodyName(h))
		return item.ErrGone
	}
	s.disk.markScreened(h)
	return nil
}

// busyFile counts reading a download back as progress, since for a large one that takes a while.
type busyFile struct {
	file   *os.File
	flight *flight
}

func (f busyFile) ReadAt(p []byte, off int64) (int, error) {
	f.flight.heard(0)
	return f.file.ReadAt(p, off)
}

// screen masks the secrets in a whole download, and returns its new digest.
func (x exchange) screen(file *os.File, d filebody.Digest) (filebody.Digest, error) {
	body := func() *io.SectionReader { return io.NewSectionReader(busyFile{file, x.flight}, 0, d.Size) }
	if changed, err := x.base.secrets.mask(file, body()); err != nil || !changed {
		return d, err
	}
	return filebody.Sum(body())
}
