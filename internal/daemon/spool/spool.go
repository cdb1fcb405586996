// Package spool keeps the files of an outbox. It touches only the directory that it is given, and makes that when it is first needed.
package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/parcel"
)

// Dir is safe for concurrent use on different files.
type Dir struct {
	Path string
	// Hasty leaves out each fsync. A gateway can afford that, since it promises nothing before its database has a write.
	Hasty bool
}

// Files returns those that are there. One that cannot be read has no data.
func (d Dir) Files() (files []outbox.File, _ error) {
	entries, err := os.ReadDir(d.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		f := outbox.File{Name: entry.Name()}
		if info, err := entry.Info(); err == nil {
			f.Size = info.Size()
		}
		if !strings.HasSuffix(f.Name, outbox.BodySuffix) {
			f.Data, _ = os.ReadFile(d.join(f.Name)) // the engine names it as damaged
		}
		files = append(files, f)
	}
	return files, nil
}

func (d Dir) join(name string) string { return filepath.Join(d.Path, name) }

// Do does the engine's work.
func (d Dir) Do(w outbox.Work) (data []byte, err error) {
	switch w.Op {
	case outbox.Read:
		return d.read(w)
	case outbox.Remove:
		return nil, os.Remove(d.join(w.File))
	case outbox.Extend:
		err = d.write(w.File, func(f *os.File) error {
			_, err := f.WriteAt(w.Data, w.Offset)
			return err
		})
	case outbox.Replace:
		err = d.replace(w)
	}
	return nil, explain(err)
}

func (d Dir) replace(w outbox.Work) error {
	if err := d.prepare(); err != nil {
		return err
	} else if d.Hasty {
		return os.WriteFile(d.join(w.File), w.Data, 0o600)
	}
	return fsync.WriteFile(d.join(w.File), w.Data)
}

func (d Dir) prepare() error {
	err := os.Mkdir(d.Path, 0o700)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return fsync.Path(filepath.Dir(d.Path))
}

func (d Dir) write(name string, fill func(*os.File) error) error {
	if err := d.prepare(); err != nil {
		return err
	}
	f, err := os.OpenFile(d.join(name), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	err = fill(f)
	if err == nil && !d.Hasty {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func (d Dir) read(w outbox.Work) ([]byte, error) {
	f, err := os.Open(d.join(w.File))
	if err != nil {
		return nil, lost(err)
	}
	defer f.Close()
	data := make([]byte, w.Length)
	_, err = f.ReadAt(data, w.Offset)
	return data, lost(err)
}

// lost marks the errors of reading that no waiting will cure.
func lost(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) || errors.Is(err, syscall.EIO) {
		return fmt.Errorf("%w: %w", item.ErrDamaged, err)
	}
	return err
}

func explain(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w: %w", item.ErrDiskFull, err)
	}
	return err
}

// Pack stores the body of a draft, and fills in what it is. After an error there is no file.
func (d Dir) Pack(draft *outbox.Draft, body io.Reader) error {
	name := outbox.OwnPrefix + draft.ID + outbox.BodySuffix
	err := d.write(name, func(f *os.File) (err error) {
		draft.Chunks, draft.Hash, err = parcel.Pack(f, body)
		return err
	})
	if err != nil {
		_ = os.Remove(d.join(name)) // or else the next start will
	}
	return explain(err)
}

// Open returns the body that a file is the parcel of.
func (d Dir) Open(name string, chunks parcel.Chunks) (io.ReadCloser, error) {
	if len(chunks) == 0 {
		return io.NopCloser(strings.NewReader("")), nil
	}
	f, err := os.Open(d.join(name))
	if err != nil {
		return nil, lost(err)
	}
	return struct {
		io.Reader
		io.Closer
	}{parcel.Open(f, chunks), f}, nil
}
