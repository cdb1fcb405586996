package mount

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// syncTimeout is the most by which one origin delays a lookup in another, and then only once.
	syncTimeout   = 200 * time.Millisecond
	probeInterval = time.Second
)

// Watched is a table that reports its changes.
type Watched struct{ *Table }

var _ origin.Watcher = Watched{}

// Watched fails if any origin can change unseen: one that is not a watcher must be written only through the table.
// Call it before the table is used.
func (t *Table) Watched() (Watched, bool) {
	if slices.ContainsFunc(t.mounts, (*mount).changesUnseen) {
		return Watched{}, false
	}
	t.feed = &feed{writing: map[string]int{}}
	return Watched{t}, true
}

// Watch implements origin.Watcher.
func (w Watched) Watch(ctx context.Context, changed func(key string)) {
	w.feed.setWatcher(changed)
	defer w.feed.setWatcher(nil)
	w.feed.report("")
	var watching sync.WaitGroup
	for _, m := range w.mounts {
		watcher, ok := m.Origin.(origin.Watcher)
		if !ok {
			continue
		}
		watching.Go(func() {
			watcher.Watch(ctx, func(key string) {
				if key != "" {
					key = m.prefix + key
				}
				w.feed.report(key)
			})
		})
	}
	<-ctx.Done()
	watching.Wait()
}

// feed keeps the promise of origin.Watcher for a whole table.
//
// An answer about one key may vouch for a node's copies from every mount. So each lookup has all
// the feeds catch up, and for one that cannot, reports that anything may have changed.
type feed struct {
	mu      sync.Mutex
	changed func(key string) // nil while nobody watches
	writing map[string]int   // keys that are being written through the table
}

func (f *feed) setWatcher(changed func(key string)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.changed = changed
}

func (f *feed) report(key string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.reportLocked(key)
}

func (f *feed) reportLocked(key string) {
	if f.changed != nil {
		f.changed(key)
	}
}

// beginWrite has each lookup report key until end is called, since a write can be seen before its writer hears back.
func (f *feed) beginWrite(key string) (end func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.writing[key]++
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.reportLocked(key)
		f.writing[key]--
		if f.writing[key] == 0 {
			delete(f.writing, key)
		}
	}
}

// catchUp starts on the feeds of all mounts but own, whose lookup sees to that. wait returns when they are done.
func (f *feed) catchUp(ctx context.Context, mounts []*mount, own *mount) (wait func()) {
	var syncing sync.WaitGroup
	for _, m := range mounts {
		if _, ok := m.Origin.(origin.Watcher); !ok || m == own {
			continue
		}
		syncing.Go(func() {
			if !m.catchUp(ctx) {
				f.report("")
			}
		})
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for key := range f.writing {
		f.reportLocked(key)
	}
	return syncing.Wait
}

// catchUp reports whether m's changes so far have been reported. It does not wait for a mount that is known to lag.
func (m *mount) catchUp(ctx context.Context) bool {
	ctx = context.WithoutCancel(ctx) // a reader who leaves says nothing of the mount
	if !m.lagging.Load() {
		return m.sync(ctx)
	}
	if m.probing.CompareAndSwap(false, true) {
		go func() {
			m.sync(ctx)
			time.AfterFunc(probeInterval, func() { m.probing.Store(false) })
		}()
	}
	return false
}

func (m *mount) sync(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	_, err := call(ctx, m, func() (origin.Copy, error) { return origin.Current(m.Stat(ctx, origin.SyncKey)) }, nil)
	m.lagging.Store(err != nil)
	return err == nil
}
