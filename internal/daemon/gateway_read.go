package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
)

func (g *gateway) lookUp(e engine.Lookup) engine.Event {
	began := now()
	ctx, cancel := context.WithTimeout(context.Background(), e.Patience)
	defer cancel()
	c, err := callOrigin(ctx, &g.calls, func(ctx context.Context) (origin.Copy, error) {
		return g.stat(ctx, e.Key, e.MaxLag)
	}, nil)
	if err == nil {
		g.recordLookup(e.Key, began, c.Meta, c.Lag)
	}
	found := engine.LookedUp{ID: e.ID, Meta: c.Meta, Lag: c.Lag, Err: err}
	if _, ok := g.origin.(origin.Mirror); ok {
		found.Lifetime = fresh.Within(c.Lifetime)
	}
	return found
}

func (g *gateway) stat(ctx context.Context, key string, maxLag time.Duration) (c origin.Copy, err error) {
	switch mirror, ok := g.origin.(origin.Mirror); {
	case ok && !item.IsReserved(key):
		return mirror.StatWithin(ctx, key, maxLag)
	case item.IsReserved(key) && g.tracking == schemes.TracksChanges:
		// Any answer may list changes, and only the origin's own Stat waits for its feed.
		if _, err := g.origin.Stat(ctx, key); err != nil {
			return c, err
		}
	}
	c.Meta, err = browse.Pages{Origin: g.listed}.Stat(ctx, key)
	return c, err
}

// bodySource is the origin as the mesh sees it, for cutting its bodies into chunks.
type bodySource struct{ g *gateway }

func (s bodySource) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := s.g.stat(ctx, key, fresh.Unknown)
	return c.Meta, err
}

func (s bodySource) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	return browse.Pages{Origin: s.g.listed}.Open(ctx, key, h)
}

func (g *gateway) layOut(e engine.LayOut) engine.Event {
	ctx, cancel := context.WithTimeout(context.Background(), e.Patience)
	defer cancel()
	root, err := g.trees.Root(ctx, e.Meta)
	return engine.LaidOut{ID: e.ID, Root: root, Err: redact.Error(err)}
}

func (g *gateway) load(e engine.Load) engine.Event {
	loaded, err := callOrigin(context.Background(), &g.calls, func(ctx context.Context) (engine.Event, error) {
		body, err := g.trees.Open(ctx, e.Key, e.Hash)
		if err != nil {
			return nil, err
		}
		return loadFrom(body, e), nil
	}, nil)
	if err != nil {
		return engine.Loaded{ID: e.ID, Err: err}
	}
	return loaded
}

// Read implements api.Backend. Only a Mirror has anything but current items.
func (g *gateway) Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	err := item.ErrGone
	for try := 0; try < maxRereads && errors.Is(err, item.ErrGone); try++ {
		var result fresh.Result
		result, err = g.choose(ctx, key, want)
		if err != nil {
			break
		}
		var body item.Body
		body, err = g.open(ctx, result.Meta)
		if err == nil {
			return result, body, nil
		}
	}
	return fresh.Result{}, nil, &fresh.Failure{Cause: fresh.Origin, Detail: fmt.Sprintf("the database cannot supply the item: %v", err)}
}

func (g *gateway) choose(ctx context.Context, key string, want fresh.Directives) (fresh.Result, error) {
	c, err := callOrigin(ctx, &g.calls, func(ctx context.Context) (origin.Copy, error) {
		return g.stat(ctx, key, want.AskedLag())
	}, nil)
	if err == nil && c.Lag > want.MaxLag() {
		err = fmt.Errorf("it has only a copy that is %v old", c.Lag.Round(time.Second))
	}
	if err == nil {
		return fresh.Result{Meta: c.Meta, Age: c.Lag, Source: fresh.AP, Validated: true}, nil
	}
	if mirror, ok := g.origin.(origin.Mirror); ok && (want.MaxStale.Set || want.StaleIfError.Set) {
		limit, tolerant := want.Tolerance(true)
		if c, held := mirror.Held(key); held && tolerant && c.Lag <= limit {
			return fresh.Result{Meta: c.Meta, Age: c.Lag, Source: fresh.Local, Stale: true}, nil
		}
	}
	return fresh.Result{}, err
}

// open returns a verified body, or nil for an absence.
func (g *gateway) open(ctx context.Context, m item.Meta) (item.Body, error) {
	if m.Absent {
		return nil, nil
	}
	return callOrigin(ctx, &g.calls, func(ctx context.Context) (item.Body, error) {
		body, err := g.origin.Open(ctx, m.Key, m.Hash)
		if err != nil {
			return nil, err
		}
		if err := body.Verify(); err != nil {
			body.Close()
			return nil, err
		}
		return body, nil
	}, func(late item.Body) { late.Close() })
}

// FromSite implements api.Upstream.
func (g *gateway) FromSite(ctx context.Context, prefix string) (bool, error) {
	_, err := callOrigin(ctx, &g.statusCalls, func(ctx context.Context) ([]item.Meta, error) {
		return g.origin.List(ctx, prefix, "", 1)
	}, nil)
	if errors.Is(err, errors.ErrUnsupported) {
		return true, nil
	}
	return false, err
}

// Browse implements api.Browser.
func (g *gateway) Browse(ctx context.Context, at browse.Cursor) (status.Folder, error) {
	folder, err := callOrigin(ctx, &g.statusCalls, func(ctx context.Context) (status.Folder, error) {
		return browse.Read(ctx, g.origin, at)
	}, nil)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		err = &fresh.Failure{Cause: fresh.Origin, Detail: fmt.Sprintf("the database cannot list its items: %v", err)}
	}
	folder.Age = new(0.0)
	return folder, err
}
