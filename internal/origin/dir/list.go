package dir

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
)

// maxNames bounds the names of one directory that a walk holds at a time.
const maxNames = 4096

// eachEntry visits the directory dir, which is empty or ends in a slash, in no order.
func eachEntry(root *os.Root, dir string, visit func(fs.DirEntry) error) error {
	d, err := root.OpenFile(dir+".", os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		if dir != "" && errors.Is(err, fs.ErrPermission) {
			return nil // such as lost+found
		}
		return unlessMissing(err)
	}
	// A file of a Root would stat each entry; this one takes the types from the directory.
	fd, err := unix.FcntlInt(d.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	d.Close()
	if err != nil {
		return err
	}
	d = os.NewFile(uintptr(fd), root.Name()+dir)
	defer d.Close()
	for {
		entries, err := d.ReadDir(512)
		for _, e := range entries {
			if err := visit(e); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return unlessMissing(err)
		}
	}
}

// List implements origin.Origin. It does not follow links to directories, and
// passes over files that cannot be items.
func (f *Folder) List(ctx context.Context, prefix, after string, limit int) (list []item.Meta, err error) {
	root, err := f.root()
	if err != nil {
		return nil, err
	}
	defer root.Close()
	err = walk(ctx, root, "", prefix, after, func(key string) error {
		if len(list) >= limit {
			return fs.SkipAll
		}
		m, err := f.Stat(ctx, key)
		if errors.Is(err, item.ErrTooLarge) || errors.Is(err, fs.ErrPermission) {
			return nil
		}
		if err == nil && !m.Absent {
			list = append(list, m)
		}
		return err
	})
	if errors.Is(err, fs.SkipAll) {
		err = nil
	}
	return list, err
}

// walk visits in byte order the keys in dir that start with prefix and sort after after.
func walk(ctx context.Context, root *os.Root, dir, prefix, after string, visit func(key string) error) error {
	for past := ""; ; {
		var names []string // a directory's with its slash, which makes it sort as its keys do
		err := eachEntry(root, dir, func(e fs.DirEntry) error {
			name := dir + e.Name()
			if e.IsDir() {
				name += "/"
			}
			leadsTo := func(key string) bool { return e.IsDir() && strings.HasPrefix(key, name) }
			if name > past && len(name) <= item.MaxKey && (strings.HasPrefix(name, prefix) || leadsTo(prefix)) && (name > after || leadsTo(after)) {
				names = append(names, name)
				if len(names) == 2*maxNames {
					names = firstOf(names)
				}
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		names = firstOf(names)
		for _, name := range names {
			past = name
			if strings.HasSuffix(name, "/") {
				err = walk(ctx, root, name, prefix, after, visit)
			} else {
				err = visit(name)
			}
			if err != nil {
				return err
			}
		}
		if len(names) < maxNames {
			return nil
		}
	}
}

func firstOf(names []string) []string {
	slices.Sort(names)
	return names[:min(len(names), maxNames)]
}

// usageCount is the latest count of the folder. Counting a large one is slow, so it runs in the
// background, for at most a fiftieth of the time.
type usageCount struct {
	stop atomic.Bool

	mu       sync.Mutex
	items    int
	bytes    int64
	counting bool
	next     time.Time
}

// Usage implements origin.Origin. Its figures are those of the last count.
func (f *Folder) Usage(ctx context.Context) (items int, bytes int64, err error) {
	root, err := f.root()
	if err != nil {
		return 0, 0, err
	}
	root.Close()
	c := &f.usageCount
	c.mu.Lock()
	due := !c.counting && time.Now().After(c.next)
	c.counting = c.counting || due
	c.mu.Unlock()
	if due {
		counted := make(chan struct{})
		go func() {
			defer close(counted)
			f.recount()
		}()
		select {
		case <-counted:
		case <-ctx.Done():
		case <-time.After(50 * time.Millisecond):
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.items, c.bytes, nil
}

func (f *Folder) recount() {
	start := time.Now()
	var items int
	var bytes int64
	root, err := f.root()
	if err == nil {
		defer root.Close()
		err = f.count(root, "", &items, &bytes)
	}
	c := &f.usageCount
	c.mu.Lock()
	defer c.mu.Unlock()
	c.counting, c.next = false, start.Add(50*time.Since(start))
	if err == nil {
		c.items, c.bytes = items, bytes
	}
}

func (f *Folder) count(root *os.Root, dir string, items *int, bytes *int64) error {
	return eachEntry(root, dir, func(e fs.DirEntry) error {
		key := dir + e.Name()
		switch {
		case f.usageCount.stop.Load():
			return fs.ErrClosed
		case !isName(key):
		case e.IsDir():
			return f.count(root, key+"/", items, bytes)
		default:
			if m, _ := statFile(root, key); m != (fileStat{}) && m.size <= item.MaxBody {
				*items, *bytes = *items+1, *bytes+m.size
			}
		}
		return nil
	})
}
