package remote

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Mark names a write. A restored database uses its revisions again, and the ID
// tells the new write from the old.
type Mark struct {
	Revision int64
	ID       string
}

// Position is how far a Feed has got.
type Position struct {
	Mark
	resets int
}

// Feed passes a database's changes to watchers, and lets a lookup wait until
// they have been told. One goroutine calls Report, Advance and Reset. The zero
// value is ready to use.
type Feed struct {
	calls    sync.Mutex // held while a watcher runs
	watchers map[*func(string)]bool

	mu    sync.Mutex
	at    Position
	moved chan struct{} // nil if nobody waits
}

// Watch implements origin.Watcher. Its first call is with "".
func (f *Feed) Watch(ctx context.Context, changed func(key string)) {
	f.calls.Lock()
	if f.watchers == nil {
		f.watchers = map[*func(string)]bool{}
	}
	f.watchers[&changed] = true
	changed("")
	f.calls.Unlock()

	<-ctx.Done()
	f.calls.Lock()
	defer f.calls.Unlock()
	delete(f.watchers, &changed)
}

// Report tells the watchers of a change.
func (f *Feed) Report(key string) {
	f.calls.Lock()
	defer f.calls.Unlock()
	for changed := range f.watchers {
		(*changed)(key)
	}
}

// Advance records that every change up to m has been reported.
func (f *Feed) Advance(m Mark) { f.move(m, 0) }

// Reset tells the watchers that changes were missed, and goes on from m.
func (f *Feed) Reset(m Mark) {
	f.Report("")
	f.move(m, 1)
}

func (f *Feed) move(m Mark, resets int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.at = Position{m, f.at.resets + resets}
	if f.moved != nil {
		close(f.moved)
		f.moved = nil
	}
}

// Position returns how far the feed has got.
func (f *Feed) Position() Position {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.at
}

// Precedes reports whether head, which was read after p, can be p or a later write.
func (p Position) Precedes(head Mark) bool {
	return p.Mark == head || (p.Revision < head.Revision && p.resets > 0)
}

// Await returns once every change up to head has been reported. The caller took
// before, and then read head from the database.
func (f *Feed) Await(ctx context.Context, before Position, head Mark) error {
	for {
		f.mu.Lock()
		// If the database has gone back, a higher revision in the feed is from its old history.
		ahead := f.at.Revision > head.Revision && (before.Precedes(head) || f.at.resets > before.resets)
		if ahead || f.at.Mark == head {
			f.mu.Unlock()
			return nil
		}
		if f.moved == nil {
			f.moved = make(chan struct{})
		}
		moved := f.moved
		f.mu.Unlock()
		select {
		case <-moved:
		case <-ctx.Done():
			return fmt.Errorf("the feed of changes has not reached revision %d: %w", head.Revision, ctx.Err())
		}
	}
}

// Pause waits for d, and reports whether ctx is still live.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
