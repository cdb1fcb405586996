package record

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	suffix = ".mclog"
	// minFileCost is what a file takes of a disk, however little it holds.
	minFileCost = 4 << 10
)

var errBusy = errors.New("another daemon records there")

// segment is one file of a log. Numbers order them, since wall clocks cannot.
type segment struct {
	name   string
	number uint64
	size   int64
}

// segments returns those in dir, oldest first.
func segments(dir string) ([]segment, error) {
	files, err := os.ReadDir(dir)
	var found []segment
	for _, f := range files {
		digits, ours := strings.CutSuffix(strings.ToLower(f.Name()), suffix)
		number, notNumber := strconv.ParseUint(digits, 10, 63)
		if !ours || notNumber != nil {
			continue
		}
		if info, err := os.Stat(filepath.Join(dir, f.Name())); err == nil && info.Mode().IsRegular() {
			found = append(found, segment{f.Name(), number, info.Size()})
		}
	}
	slices.SortFunc(found, func(a, b segment) int { return cmp.Compare(a.number, b.number) })
	return found, err
}

// Holds reports whether dir itself has any part of a log.
func Holds(dir string) bool {
	found, _ := segments(dir)
	return len(found) > 0
}

// file is a segment that is being written.
type file interface {
	io.WriteCloser
	Sync() error
}

// segmentStore is where a Writer keeps its segments.
type segmentStore interface {
	// next makes room for a segment of up to size bytes, and creates it.
	next(size int64) (file, error)
	// discard removes the segment last created.
	discard()
	close()
}

// folder is a segmentStore on disk.
type folder struct {
	path  string
	limit int64
	dir   *os.File // locked
	last  string
}

func (f *folder) lock() error {
	if err := os.MkdirAll(f.path, 0o700); err != nil {
		return err
	}
	dir, err := os.Open(f.path)
	if err != nil {
		return err
	}
	// Any other error is a file system without locks, which is no reason not to record.
	if errors.Is(unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		dir.Close()
		return errBusy
	}
	f.dir = dir
	return nil
}

func (f *folder) next(size int64) (file, error) {
	if f.dir == nil {
		if err := f.lock(); err != nil {
			return nil, err
		}
	}
	old, err := segments(f.path)
	if err != nil {
		f.close() // the folder may have been removed, or its disk replugged
		return nil, err
	}
	var number uint64
	for _, s := range old {
		size, number = size+max(s.size, minFileCost), s.number
	}
	for ; size > f.limit && len(old) > 0; old = old[1:] {
		if err := os.Remove(filepath.Join(f.path, old[0].name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		size -= max(old[0].size, minFileCost)
	}
	f.last = filepath.Join(f.path, fmt.Sprintf("%08d%s", number+1, suffix))
	created, err := os.OpenFile(f.last, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	_ = f.dir.Sync() // so that the name survives a power cut; not every file system can
	return created, nil
}

func (f *folder) discard() { _ = os.Remove(f.last) }

func (f *folder) close() {
	if f.dir != nil {
		f.dir.Close()
		f.dir = nil
	}
}
