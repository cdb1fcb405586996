// Package web is the origin that fronts an upstream site, as a shared cache of RFC 9111. It sends
// GET requests to that site and the hosts that it may redirect to, by the environment's proxy if any,
// and writes to the state directory.
package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/revision"
)

// maxFlights bounds the keys that are being fetched or are waiting to be.
const maxFlights = 1024

// Site is an origin whose keys are the paths and queries under a base URL.
type Site struct {
	base      base
	transport *http.Transport
	log       *slog.Logger
	now       func() clock.Time
	disk      *diskCache
	revisions *revision.Counter
	backoff   *backoff
	slots     chan struct{} // one for each request under way

	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	flights map[string]*flight
	problem error // of the latest request, if the fault was the site's
}

var (
	_ origin.Origin = (*Site)(nil)
	_ origin.Mirror = (*Site)(nil)
)

// Open fronts the site at address, and keeps up to limit bytes of it under the
// directory state. It sends no request, so an AP starts while its uplink is down.
func Open(address, state string, limit int64, log *slog.Logger) (*Site, error) {
	b, err := parseBase(address)
	if err != nil {
		return nil, err
	}
	s := &Site{
		base: b, transport: newTransport(), log: cmp.Or(log, slog.Default()), now: bootclock.Now, backoff: newBackoff(),
		slots: make(chan struct{}, maxRequests), flights: map[string]*flight{},
	}
	s.revisions, err = revision.Open(state)
	if err != nil {
		return nil, err
	}
	s.disk, err = openDiskCache(filepath.Join(state, "upstream"), limit)
	if err != nil {
		return nil, err
	}
	s.life, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// Stat implements origin.Origin. It always asks the site.
func (s *Site) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := s.StatWithin(ctx, key, 0)
	if err == nil && c.Lag > 0 {
		return item.Meta{}, fmt.Errorf("the upstream site has only a copy that is %v old", c.Lag)
	}
	return c.Meta, err
}

// flight is a request for one key, which goes on when its callers give up, so
// that a large body on a slow uplink gets through in the end.
type flight struct {
	maxLag time.Duration
	done   chan struct{}
	result *record
	err    error
}

// StatWithin implements origin.Mirror. A caller shares a flight's answer only
// if the request was sent after the call began, or the answer may be reused.
func (s *Site) StatWithin(ctx context.Context, key string, maxLag time.Duration) (origin.Copy, error) {
	began := s.now()
	target, ok := s.base.resolve(key)
	if !ok {
		return origin.Copy{Meta: item.Meta{Key: key, Absent: true}}, nil
	}
	for {
		f, r, err := s.join(key, target, began, maxLag)
		if f == nil {
			return r.copyAt(key, began), err
		}
		select {
		case <-f.done:
		case <-ctx.Done():
			return origin.Copy{}, fmt.Errorf("still waiting for the upstream site: %w", ctx.Err())
		}
		if f.err != nil {
			return origin.Copy{}, f.err
		}
		c := f.result.copyAt(key, began)
		if f.result.sent >= began && f.maxLag <= maxLag || f.result.answers(began, maxLag) {
			return c, nil
		}
	}
}

// join returns a reusable record, or else a flight to wait for.
func (s *Site) join(key string, target *url.URL, began clock.Time, maxLag time.Duration) (*flight, *record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.disk.recordInMemory(s.base.recordName(target)); r != nil && r.answers(began, maxLag) {
		return nil, r, nil
	}
	if f := s.flights[key]; f != nil {
		return f, nil, nil
	}
	if err := s.life.Err(); err != nil {
		return nil, nil, err
	}
	if len(s.flights) >= maxFlights {
		return nil, nil, errQueue
	}
	f := &flight{maxLag: maxLag, done: make(chan struct{})}
	s.flights[key] = f
	s.running.Go(func() {
		f.result, f.err = s.refresh(key, target, maxLag)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.flights, key)
		close(f.done)
	})
	return f, nil, nil
}

// Held implements origin.Mirror.
func (s *Site) Held(key string) (origin.Copy, bool) {
	target, ok := s.base.resolve(key)
	if !ok {
		return origin.Copy{}, false
	}
	r := s.disk.record(s.base.recordName(target))
	return r.copyAt(key, s.now()), r != nil
}

// Open implements origin.Origin. A replaced body is held until its room is needed.
func (s *Site) Open(_ context.Context, _ string, h item.Hash) (item.Body, error) {
	return s.disk.open(h)
}

// List fails: nobody knows what a site holds.
func (s *Site) List(context.Context, string, string, int) ([]item.Meta, error) {
	return nil, fmt.Errorf("%w: an upstream site has no list", errors.ErrUnsupported)
}

// Usage counts what is kept of the site. It fails while the site does.
func (s *Site) Usage(context.Context) (items int, bytes int64, err error) {
	items, bytes = s.disk.usage()
	s.mu.Lock()
	defer s.mu.Unlock()
	return items, bytes, s.problem
}

// setProblem logs the start and the end of an outage.
func (s *Site) setProblem(problem error) {
	s.mu.Lock()
	was := s.problem
	s.problem = problem
	s.mu.Unlock()
	if problem != nil && was == nil && s.life.Err() == nil {
		s.log.Warn("the upstream site is failing", "err", problem)
	} else if problem == nil && was != nil {
		s.log.Info("the upstream site answers again")
	}
}

// Close ends the requests under way.
func (s *Site) Close() error {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
	s.transport.CloseIdleConnections()
	return nil
}
