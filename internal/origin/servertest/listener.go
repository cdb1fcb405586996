package servertest

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/origin"
)

// Watched is an origin that reports changes.
type Watched interface {
	origin.Origin
	origin.Watcher
}

// Listener records what an origin reports.
type Listener struct {
	t  testing.TB
	db Watched

	mu    sync.Mutex
	heard []string
}

// Listen watches db from now until the test ends.
func Listen(t testing.TB, db Watched) *Listener {
	l := &Listener{t: t, db: db}
	var watching sync.WaitGroup
	t.Cleanup(watching.Wait)
	watching.Go(func() {
		db.Watch(t.Context(), func(key string) {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.heard = append(l.heard, key)
		})
	})
	l.Await("")
	l.Take()
	return l
}

// Await waits for a report of key, with no lookup to prompt it.
func (l *Listener) Await(key string) {
	l.t.Helper()
	Eventually(l.t, func(context.Context) bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return slices.Contains(l.heard, key)
	})
}

// Take returns the new reports, as of the first lookup that succeeds.
func (l *Listener) Take() (heard []string) {
	l.t.Helper()
	Eventually(l.t, func(ctx context.Context) bool {
		_, err := l.db.Stat(ctx, "\x00sync")
		return err == nil
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	heard, l.heard = l.heard, nil
	return heard
}

// Want fails the test unless Take returns these keys.
func (l *Listener) Want(keys ...string) {
	l.t.Helper()
	if heard := l.Take(); !slices.Equal(heard, keys) {
		l.t.Fatalf("the reports were %.40q; want %q", heard, keys)
	}
}

// Eventually waits until done returns true.
func Eventually(t testing.TB, done func(context.Context) bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), waitTimeout)
	defer cancel()
	for ; !done(ctx); time.Sleep(10 * time.Millisecond) {
		if ctx.Err() != nil {
			t.Fatal("gave up waiting")
		}
	}
}
