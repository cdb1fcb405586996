package web

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	maxQuick = 6 // as a browser has it
	maxSlow  = 26
	// largeBody is where a download begins: tiles and pages are smaller.
	largeBody = 256 << 10

	// A request is slow after slowAfter, or after idleAfter if the small ones are not using the uplink.
	slowAfter = 5 * time.Second
	idleAfter = time.Second
	laneCheck = 250 * time.Millisecond
)

var errCrowded = errors.New("too many large downloads are under way")

// lanes admits requests in their order, a few at a time, so that on a thin uplink they finish one
// after another rather than all late. One that proves large or slow moves aside for those behind it.
type lanes struct {
	mu       sync.Mutex
	queue    []*turn
	quick    []*turn // oldest first
	slow     int
	lastByte time.Time // of any answer that is not large
	checking bool      // a timer is set
}

// turn is one request's place.
type turn struct {
	lanes    *lanes
	admitted chan struct{}
	abort    func(error)

	// These are guarded by lanes.mu.
	since       time.Time
	connected   bool
	large, slow bool
}

// enter waits for a turn. The lanes call abort if they must have it back.
func (l *lanes) enter(ctx context.Context, abort func(error)) (*turn, error) {
	t := &turn{lanes: l, admitted: make(chan struct{}), abort: abort}
	l.mu.Lock()
	l.queue = append(l.queue, t)
	l.admit()
	l.mu.Unlock()
	select {
	case <-t.admitted:
		return t, nil
	case <-ctx.Done():
		t.leave()
		return nil, ctx.Err()
	}
}

func (t *turn) leave() {
	l := t.lanes
	l.mu.Lock()
	defer l.mu.Unlock()
	isThis := func(other *turn) bool { return other == t }
	l.queue, l.quick = slices.DeleteFunc(l.queue, isThis), slices.DeleteFunc(l.quick, isThis)
	if t.slow {
		l.slow--
	}
	l.admit()
}

// reached notes that the request has a connection.
func (t *turn) reached() {
	t.lanes.mu.Lock()
	defer t.lanes.mu.Unlock()
	t.connected = true
}

// heard notes that some of an answer has come, and that its body has at least size bytes.
func (t *turn) heard(size int64) {
	l := t.lanes
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case t.large:
	case size >= largeBody:
		t.large = true
		l.admit()
	default:
		l.lastByte = time.Now()
	}
}

// lastHeard returns when a small answer last got any further.
func (l *lanes) lastHeard() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lastByte
}

func (l *lanes) admit() {
	for len(l.queue) > 0 && (len(l.quick) < maxQuick || l.moveAside()) {
		t := l.queue[0]
		l.queue, l.quick, t.since = l.queue[1:], append(l.quick, t), time.Now()
		close(t.admitted)
	}
	if len(l.queue) > 0 && !l.checking {
		l.checking = true
		time.AfterFunc(laneCheck, func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.checking = false
			l.admit()
		})
	}
}

// moveAside reports whether it has freed a place in the quick lane.
func (l *lanes) moveAside() bool {
	if l.slow == maxSlow {
		i := slices.IndexFunc(l.quick, func(t *turn) bool { return t.large && time.Since(t.since) >= slowAfter })
		if i >= 0 {
			l.quick[i].abort(errCrowded)
		}
		return false
	}
	idle := time.Since(l.lastByte) >= idleAfter
	i := slices.IndexFunc(l.quick, func(t *turn) bool {
		limit := slowAfter
		switch {
		case !t.connected: // the uplink may be out, and a crowd let in now would swamp it on its return
			limit = connectTimeout
		case idle:
			limit = idleAfter
		}
		return t.large || time.Since(t.since) >= limit
	})
	if i < 0 {
		return false
	}
	l.quick[i].slow = true
	l.slow++
	l.quick = slices.Delete(l.quick, i, i+1)
	return true
}
