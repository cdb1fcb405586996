package daemon

import (
	"context"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// minPollGap keeps a storm of wake-ups from becoming a storm of lookups.
const minPollGap = 100 * time.Millisecond

// lookFunc finds how a key stands, and says when to look again if nothing wakes the poll.
type lookFunc func(ctx context.Context, key string) (m item.Meta, again time.Duration, err error)

// polls runs one poll for each key that requests wait on, however many they are. The API bounds
// their number. The zero value is ready.
type polls struct {
	mu    sync.Mutex
	byKey map[string]*poll
}

type poll struct {
	waiters map[chan struct{}]item.Meta // with what each knows; closed to end its wait
	seen    *item.Meta                  // by the latest look; nil before the first
	woken   chan struct{}
	stop    context.CancelFunc
}

// wait returns nil once a look fails, or finds key to differ from known.
func (ps *polls) wait(ctx context.Context, key string, known item.Meta, look lookFunc) error {
	ended := make(chan struct{})
	p := ps.join(key, ended, known, look)
	defer ps.leave(key, p, ended)
	select {
	case <-ended:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// wake has the poll of key look again, or every poll if key is empty. It does not block.
func (ps *polls) wake(key string) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if key != "" {
		ps.byKey[key].wake()
		return
	}
	for _, p := range ps.byKey {
		p.wake()
	}
}

func (p *poll) wake() {
	if p == nil {
		return
	}
	select {
	case p.woken <- struct{}{}:
	default:
	}
}

func (ps *polls) join(key string, ended chan struct{}, known item.Meta, look lookFunc) *poll {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.byKey == nil {
		ps.byKey = map[string]*poll{}
	}
	p := ps.byKey[key]
	switch {
	case p == nil:
		ctx, stop := context.WithCancel(context.Background())
		p = &poll{waiters: map[chan struct{}]item.Meta{}, woken: make(chan struct{}, 1), stop: stop}
		ps.byKey[key] = p
		go ps.run(ctx, key, p, look)
	case p.seen != nil && !sameBody(*p.seen, known):
		p.wake() // only a new look can tell which of the two is behind
	}
	p.waiters[ended] = known
	return p
}

func (ps *polls) leave(key string, p *poll, ended chan struct{}) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	ps.remove(key, p, ended)
}

// remove ends a poll with its last waiter. The caller holds the lock.
func (ps *polls) remove(key string, p *poll, ended chan struct{}) {
	delete(p.waiters, ended)
	if len(p.waiters) == 0 && ps.byKey[key] == p {
		delete(ps.byKey, key)
		p.stop()
	}
}

func (ps *polls) run(ctx context.Context, key string, p *poll, look lookFunc) {
	for ctx.Err() == nil {
		m, again, err := look(ctx, key)
		ps.report(key, p, m, err)
		gap := time.After(minPollGap)
		select {
		case <-time.After(again):
		case <-p.woken:
		case <-ctx.Done():
			return
		}
		<-gap
	}
}

// report ends the waits for which a look is news.
func (ps *polls) report(key string, p *poll, m item.Meta, err error) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p.seen = &m
	for ended, known := range p.waiters {
		if err != nil || !sameBody(m, known) {
			close(ended)
			ps.remove(key, p, ended)
		}
	}
}

// sameBody goes by the hash, as an ETag does: a write of the same bytes is no change.
func sameBody(a, b item.Meta) bool { return a.Absent == b.Absent && a.Hash == b.Hash }
