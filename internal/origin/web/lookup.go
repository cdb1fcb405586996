package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// maxFlights bounds the keys that are being fetched or are waiting to be.
	maxFlights = 1024
	// staleAfter is how long a fetch may take before readers who allow the expired copy are given that.
	staleAfter = 2 * time.Second
	// A caller is told to go on waiting through so much silence. See patience.
	leastPatience = 2 * time.Second
	firstPatience = 20 * time.Second
)

var errQueue = errors.New("too many requests are waiting for the upstream site")

// Find implements origin.Mirror.
func (s *Site) Find(ctx context.Context, l origin.Lookup) (origin.Copy, error) {
	if page, ok := item.CutLocationKey(l.Key); ok {
		l.Key = page
		return s.statLocation(ctx, l)
	}
	_, c, err := s.lookUp(ctx, l)
	return c, err
}

// lookUp returns no record for a key that cannot be asked for. A caller shares a flight's
// answer only if the request was sent after the call began, or the answer may be reused.
func (s *Site) lookUp(ctx context.Context, l origin.Lookup) (*record, origin.Copy, error) {
	key, began, maxLag := l.Key, cmp.Or(l.Began, s.now()), l.MaxLag
	target, ok := s.base.resolve(key)
	if !ok {
		return nil, origin.Copy{Meta: item.Meta{Key: key, Absent: true}}, nil
	}
	name := s.base.recordName(target)
	for {
		f, held, err := s.join(key, target, began, maxLag)
		if f == nil && err == nil {
			return held, held.copyAt(key, began), nil
		}
		if f != nil {
			err = s.await(ctx, f, held, held.standsIn(began, maxLag))
		}
		if err == nil && f.result.answers(began, maxLag) {
			return f.result, f.result.copyAt(key, began), nil
		}
		if err == nil {
			continue
		}
		held = s.disk.recordInMemory(name) // the site may since have forbidden sharing it
		if held.standsIn(began, maxLag) {
			return held, held.copyAt(key, began), nil
		}
		if !errors.Is(err, errOverdue) {
			return nil, origin.Copy{}, err
		}
	}
}

// standsIn reports whether r may answer for a site that fails: the reader has named an age, and r is within it.
func (r *record) standsIn(t clock.Time, maxLag time.Duration) bool {
	return r != nil && maxLag >= time.Second && maxLag != fresh.Unknown && r.copyAt("", t).Lag <= maxLag
}

// join returns the record that is held, if any, and unless that answers, a flight to wait for.
func (s *Site) join(key string, target *url.URL, began clock.Time, maxLag time.Duration) (*flight, *record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	held := s.disk.recordInMemory(s.base.recordName(target))
	if held != nil && held.answers(began, maxLag) {
		return nil, held, nil
	}
	if f := s.flights[key]; f != nil {
		return f, held, nil
	}
	if err := s.life.Err(); err != nil {
		return nil, held, err
	}
	if _, err := s.backoff.check(key, s.now()); err != nil {
		return nil, held, err
	}
	if len(s.flights) >= maxFlights {
		return nil, held, errQueue
	}
	f := newFlight(key, target, maxLag)
	s.flights[key] = f
	s.running.Go(func() {
		f.result, f.err = s.fly(f)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.flights, key)
		close(f.done)
	})
	return f, held, nil
}

var errOverdue = errors.New("the upstream site is slow")

// await returns the flight's error, or errOverdue if it is slow and the caller has a copy to fall back on.
func (s *Site) await(ctx context.Context, f *flight, held *record, canFallBack bool) error {
	defer f.attend()()
	var overdue <-chan time.Time
	if canFallBack {
		overdue = time.After(time.Until(f.began.Add(staleAfter)))
	}
	select {
	case <-f.done:
		return f.err
	case <-overdue:
		return errOverdue
	case <-ctx.Done():
	}
	lastByte, received := f.progress()
	silence := min(time.Since(lastByte), time.Since(s.lanes.lastHeard()))
	if errors.Is(ctx.Err(), context.DeadlineExceeded) && silence < patience(held) {
		return fmt.Errorf("the upstream site is slow, and has sent %d bytes of the item; %w", received, origin.ErrPending)
	}
	return fmt.Errorf("still waiting for the upstream site: %w", ctx.Err())
}

// patience returns the silence that is no sign of failure. Once an item has been fetched, its
// readers may have copies to fall back on, and it is known how long the site takes over it.
func patience(held *record) time.Duration {
	if held == nil {
		return firstPatience
	}
	return max(2*held.delay, leastPatience)
}
