package dir

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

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

// Usage implements origin.Origin. Its figures are those of the last count, even if a disk inside it is away.
func (f *Folder) Usage(ctx context.Context) (items int, bytes int64, err error) {
	var away []string
	err = f.reach(func(_ *os.Root, disks survey) error {
		away = disks.away
		return nil
	})
	if err != nil {
		return 0, 0, err
	}
	if len(away) > 0 {
		err = fmt.Errorf("%q: %w", slices.Min(away), errAway)
	}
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
	return c.items, c.bytes, err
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
	return eachReadable(root, dir, func(e fs.DirEntry) error {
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
