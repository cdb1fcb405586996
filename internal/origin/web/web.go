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
	"path/filepath"
	"strings"
	"sync"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/revision"
)

// Site is an origin whose keys are the paths and queries under a base URL.
type Site struct {
	base      base
	transport *http.Transport
	log       *slog.Logger
	now       func() clock.Time
	disk      *diskCache
	revisions *revision.Counter
	backoff   *backoff
	lanes     lanes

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
		flights: map[string]*flight{},
	}
	s.revisions, err = revision.Open(state)
	if err != nil {
		return nil, err
	}
	s.disk, err = openDiskCache(filepath.Join(state, "upstream"), limit)
	if err != nil {
		return nil, err
	}
	if names := b.secrets.names; len(names) > 0 {
		s.log.Info("masking secrets in the upstream site's answers", "from", strings.Join(names, ","))
	}
	s.life, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// Stat implements origin.Origin. It always asks the site.
func (s *Site) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := s.Find(ctx, origin.Lookup{Key: key})
	if err == nil && c.Lag > 0 {
		return item.Meta{}, fmt.Errorf("the upstream site has only a copy that is %v old", c.Lag)
	}
	return c.Meta, err
}

// Held implements origin.Mirror.
func (s *Site) Held(key string) (origin.Copy, bool) {
	r := s.held(key)
	return r.copyAt(key, s.now()), r != nil
}

func (s *Site) held(key string) *record {
	target, ok := s.base.resolve(key)
	if !ok {
		return nil
	}
	return s.screenedRecord(s.base.recordName(target))
}

// Open implements origin.Origin. A replaced body is held until its room is needed.
func (s *Site) Open(_ context.Context, key string, h item.Hash) (item.Body, error) {
	if page, ok := item.CutLocationKey(key); ok {
		return s.openLocation(page, h)
	}
	if f := s.disk.get(bodyName(h)); f != nil && !f.screened.Load() {
		s.held(key) // its record may spare us reading it all
	}
	if err := s.screenStored(h); err != nil {
		return nil, err
	}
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
