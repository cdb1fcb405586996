package dir

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const (
	// pollEvery is how soon a change is reported when nobody looks anything up.
	pollEvery = 200 * time.Millisecond
	// retryEvery is how often a folder that could not be watched is tried again.
	retryEvery = time.Minute
	// writeQuietTime is how long a writer that keeps its file open must pause before the file is served.
	writeQuietTime = 500 * time.Millisecond
)

// feed keeps the promise of origin.Watcher.
//
// The kernel queues an event before the call that caused it returns, so emptying
// the queue is a barrier. While there is no complete set of watches the feed is
// blind, and each barrier says instead that anything may have changed.
type feed struct {
	path    string
	log     *slog.Logger
	touched func(key string)
	written func(key string)

	mu      sync.Mutex
	changed func(key string) // nil while nobody watches
	tree    *tree            // nil while blind
}

func (f *feed) run(ctx context.Context, changed func(key string)) {
	f.replace(nil, changed)
	defer f.replace(nil, nil)
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	var retry time.Time
	var problem string
	for ctx.Err() == nil {
		if !f.poll() && time.Now().After(retry) {
			// Without the lock: lookups go on while a large folder is walked.
			t, err := watchTree(ctx, f.path, f.report, f.written)
			switch {
			case err == nil:
				problem = ""
				f.replace(t, changed)
			case ctx.Err() == nil && err.Error() != problem:
				problem = err.Error()
				f.log.Warn("cannot watch the folder; reads stay current, but nodes must ask about each item", "err", err)
			}
			if err != nil && !errors.Is(err, errMoved) {
				retry = time.Now().Add(retryEvery)
			}
		}
		select {
		case <-ctx.Done():
		case <-poll.C:
		}
	}
}

func (f *feed) replace(t *tree, changed func(key string)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.tree != nil {
		f.tree.close()
	}
	f.tree, f.changed = t, changed
	if t != nil {
		changed("")
	}
}

// report is called by the tree, under the lock.
func (f *feed) report(key string) {
	f.touched(key)
	f.changed(key)
}

// poll reports false if the feed is blind.
func (f *feed) poll() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.tree != nil {
		f.barrier("")
	}
	return f.tree != nil
}

// barrier reports all changes so far, and makes sure that later ones of key will be.
func (f *feed) barrier(key string) {
	if f.tree != nil {
		err := f.tree.drain()
		if err == nil && isName(key) {
			err = f.tree.trackAlias(key)
		}
		if err == nil {
			return
		}
		f.log.Debug("watching the folder anew", "err", err)
		f.tree.close()
		f.tree = nil
	}
	if f.changed != nil {
		f.changed("")
	}
}

// await passes the barrier at a moment when nobody is known to be writing key.
func (f *feed) await(ctx context.Context, key string) error {
	for {
		f.mu.Lock()
		f.barrier(key)
		busy := f.tree != nil && time.Since(f.tree.writing[key]) < writeQuietTime
		f.mu.Unlock()
		if !busy {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", errChanging, ctx.Err())
		case <-time.After(writeQuietTime / 25):
		}
	}
}
