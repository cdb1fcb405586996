package web

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"sync"
	"time"
)

const (
	// queueGrace keeps a request's place in the queue for a reader who tries again.
	queueGrace = 10 * time.Second
	// attemptTimeout ends an answer that has no end. It starts again after each attemptBytes.
	attemptTimeout = 30 * time.Minute
	attemptBytes   = 64 << 20

	// A broken download is resumed until maxFruitless attempts in a row have each added less than leastGain.
	maxFruitless = 4
	leastGain    = 16 << 10
)

var (
	errAbandoned = errors.New("the request waited too long for its turn at the upstream site")
	errEndless   = fmt.Errorf("it did not finish in %v", attemptTimeout)
)

// flight is the fetching of one key. Once it has begun it goes on when its
// callers give up, so that a large body on a slow uplink gets through in the end.
type flight struct {
	key    string
	target *url.URL
	maxLag time.Duration
	began  time.Time

	done   chan struct{}
	result *record
	err    error

	mu       sync.Mutex
	callers  int
	lastCall time.Time
	lastByte time.Time
	received int64
}

func newFlight(key string, target *url.URL, maxLag time.Duration) *flight {
	now := time.Now()
	return &flight{key: key, target: target, maxLag: maxLag, began: now, lastCall: now, lastByte: now, done: make(chan struct{})}
}

// attend counts a caller until it leaves.
func (f *flight) attend() (leave func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.callers++
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.callers, f.lastCall = f.callers-1, time.Now()
	}
}

func (f *flight) abandoned() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.callers == 0 && f.received == 0 && time.Since(f.lastCall) > queueGrace
}

func (f *flight) heard(received int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastByte, f.received = time.Now(), max(f.received, received)
}

func (f *flight) progress() (lastByte time.Time, received int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.lastByte, f.received
}

// fly asks the site, and again for the rest of a body that breaks off.
func (s *Site) fly(f *flight) (*record, error) {
	name := s.base.recordName(f.target)
	furthest := s.disk.partialSize(name)
	for fruitless := 0; ; {
		r, err := s.attempt(f, name)
		kept := s.disk.partialSize(name)
		if err == nil || kept == 0 || failureOf(err).fault < broken {
			return r, err
		}
		fruitless++
		if kept-furthest >= leastGain {
			fruitless = 0
		}
		furthest = max(furthest, kept)
		wait, _ := s.backoff.check(f.key, s.now())
		if fruitless == maxFruitless || wait > maxPause {
			return nil, err
		}
		select {
		case <-time.After(wait):
		case <-s.life.Done():
			return nil, err
		}
	}
}

// attempt waits for a turn, makes one exchange, and notes what its outcome says of the site.
func (s *Site) attempt(f *flight, name string) (*record, error) {
	ctx, abort := context.WithCancelCause(s.life)
	defer abort(nil)
	turn, err := s.lanes.enter(ctx, abort)
	if err != nil {
		return nil, err
	}
	defer turn.leave()
	if f.abandoned() {
		return nil, errAbandoned
	}
	if _, err := s.backoff.check(f.key, s.now()); err != nil { // it may have begun meanwhile
		return nil, err
	}
	x := exchange{Site: s, flight: f, turn: turn, name: name, old: s.screenedRecord(name)}
	x.watchdog = time.AfterFunc(idleTimeout, func() { abort(errSilent) })
	defer x.watchdog.Stop()
	x.deadline = time.AfterFunc(attemptTimeout, func() { abort(errEndless) })
	defer x.deadline.Stop()

	before := s.disk.partialSize(name)
	r, err := x.refresh(ctx)
	err = s.base.secrets.maskError(err)
	if err == nil || s.disk.partialSize(name)-before >= leastGain {
		s.backoff.succeeded(f.key, s.now())
	}
	if err != nil && s.backoff.failed(f.key, failureOf(err), s.now()) {
		s.setProblem(err)
	} else {
		s.setProblem(nil)
	}
	return r, err
}
