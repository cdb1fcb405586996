package dir

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// maxVouched bounds the files that each lookup has to check again.
	maxVouched = 1024
	// recheckEvery is how soon a change is reported when nobody looks anything up.
	recheckEvery = 500 * time.Millisecond
)

// Watched is a folder for the schemes that must hear of every change. No notification covers every way
// in which a file changes, so each of its lookups first checks all the keys that earlier ones have described.
type Watched struct{ *Folder }

var _ origin.Watcher = Watched{}

// Watch implements origin.Watcher.
func (w Watched) Watch(ctx context.Context, changed func(key string)) {
	w.vouched.reset(changed)
	defer w.vouched.reset(nil)
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(recheckEvery):
		}
		if root, err := w.root(); err == nil {
			w.recheck(lookup{root: root, start: bootclock.Now()})
			root.Close()
		}
	}
}

// vouched holds the keys of which a node may have a copy that it believes to be current.
//
// Invariant: a key that has been described is here, as it stood just before, or has been reported since.
type vouched struct {
	mu      sync.Mutex
	changed func(key string) // nil while nobody watches
	keys    map[string]standing
	overrun bool       // some did not fit
	checked clock.Time // when the latest check began
}

// standing differs once a key's file has changed. It is zero for an absent one.
type standing struct {
	stat   fileStat
	write  uint64 // tells apart two writes within one tick of the file's times
	failed bool
}

func (v *vouched) reset(changed func(key string)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.changed, v.keys, v.overrun = changed, map[string]standing{}, changed != nil
}

func (f *Folder) standing(root *os.Root, key string) standing {
	file, stat, err := f.openFile(root, key)
	if file == nil {
		stat, _ = statFile(root, key) // a file that is open may change further
		return standing{stat: stat, failed: err != nil}
	}
	defer file.Close()
	latest, err := f.writes.latest(file)
	return standing{stat, latest.number, err != nil}
}

// vouch is called before a key is described.
func (f *Folder) vouch(l lookup) {
	v := &f.vouched
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.changed == nil || !isName(l.key) {
		return
	}
	switch _, known := v.keys[l.key]; {
	case known:
	case len(v.keys) < maxVouched:
		v.keys[l.key] = f.standing(l.root, l.key)
	default:
		v.overrun = true
	}
}

// recheck reports every change that was made before l began.
func (f *Folder) recheck(l lookup) {
	v := &f.vouched
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.changed == nil || v.checked > l.start {
		return
	}
	v.checked = bootclock.Now()
	if v.overrun {
		v.overrun = false
		clear(v.keys)
		v.changed("")
	}
	for key, was := range v.keys {
		if f.standing(l.root, key) != was {
			delete(v.keys, key)
			v.changed(key)
		}
	}
}
