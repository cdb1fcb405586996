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
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/schemes"
)

// maxRereads bounds how often a read starts over because its body was replaced between being found and being opened.
const maxRereads = 3

func (g *gateway) lookUp(e engine.Lookup) engine.Event {
	began := now()
	ctx, cancel := context.WithTimeout(context.Background(), e.Patience)
	defer cancel()
	var at history.Position
	c, err := callOrigin(ctx, &g.calls, func(ctx context.Context) (c origin.Copy, err error) {
		// Only once, since a call that is repeated may get the answer to the first.
		if !at.Known() {
			at, err = g.book.Position(ctx, e.Key)
		}
		if err != nil {
			return c, err
		}
		return g.find(ctx, origin.Lookup{Key: e.Key, Began: began, MaxLag: e.MaxLag})
	})
	if err != nil {
		return engine.LookedUp{ID: e.ID, Err: err}
	}
	g.office.Ready(context.Background())
	g.index.Saw(c.Meta)
	g.recordLookup(e.Key, began, c.Meta, c.Lag)
	found := engine.LookedUp{ID: e.ID, Meta: c.Meta, Position: at, Lag: c.Lag}
	if c.Lifetime != fresh.Unknown {
		found.Lifetime = fresh.Within(c.Lifetime)
	}
	return found
}

func (g *gateway) find(ctx context.Context, l origin.Lookup) (origin.Copy, error) {
	// A reserved key is looked up only so that a feed catches up.
	if item.IsReserved(l.Key) && g.tracking != schemes.TracksChanges {
		return origin.Current(item.Meta{Key: l.Key, Absent: true}, nil)
	}
	return origin.Find(ctx, g.origin, l)
}

// bodySource is the origin, for cutting its bodies into chunks.
type bodySource struct{ g *gateway }

// Stat may give any version, since a chunk is asked for by its hash.
func (s bodySource) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := s.g.find(ctx, origin.Lookup{Key: key, Began: origin.LongAgo, MaxLag: fresh.Unknown})
	return c.Meta, err
}

func (s bodySource) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	return s.g.origin.Open(ctx, key, h)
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
		defer body.Close()
		data := make([]byte, e.Length)
		if n, err := body.ReadAt(data, e.Offset); n < len(data) {
			return engine.Loaded{ID: e.ID, Err: err}, nil
		}
		return engine.Loaded{ID: e.ID, Data: data}, nil
	})
	if err != nil {
		return engine.Loaded{ID: e.ID, Err: err}
	}
	return loaded
}

// Read implements api.Backend. Only a Mirror has anything but current items.
func (g *gateway) Read(
	ctx context.Context, key string, want fresh.Directives, _ []item.Range, pending func(),
) (fresh.Result, item.Body, error) {
	err := item.ErrGone
	for try := 0; try < maxRereads && errors.Is(err, item.ErrGone); try++ {
		var result fresh.Result
		result, err = g.choose(ctx, key, want, pending)
		if err != nil {
			break
		}
		var body item.Body
		body, err = g.open(ctx, result.Meta, pending)
		if err == nil {
			return result, body, nil
		}
	}
	return fresh.Result{}, nil, originFailure("supply the item", err)
}

// originFailure says why the database could not do something for an application on the gateway.
func originFailure(doing string, err error) *fresh.Failure {
	if errors.Is(err, history.ErrSuperseded) {
		return &fresh.Failure{Cause: fresh.Conflict, Detail: err.Error()}
	}
	return &fresh.Failure{Cause: fresh.Origin, Detail: fmt.Sprintf("the database cannot %s: %v", doing, err)}
}

// findOwn is find for an application on the gateway, which gets no proof and so needs no position.
func (g *gateway) findOwn(ctx context.Context, key string, maxLag time.Duration, pending func()) (origin.Copy, error) {
	l := origin.Lookup{Key: key, Began: now(), MaxLag: maxLag}
	return awaitOrigin(ctx, &g.calls, pending, func(ctx context.Context) (origin.Copy, error) {
		if err := g.book.Check(ctx, key); err != nil {
			return origin.Copy{}, err
		}
		return g.find(ctx, l)
	}, nil)
}

func (g *gateway) choose(ctx context.Context, key string, want fresh.Directives, pending func()) (fresh.Result, error) {
	c, err := g.findOwn(ctx, key, want.AskedLag(), pending)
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
func (g *gateway) open(ctx context.Context, m item.Meta, pending func()) (item.Body, error) {
	if m.Absent {
		return nil, nil
	}
	return awaitOrigin(ctx, &g.calls, pending, func(ctx context.Context) (item.Body, error) {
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
func (g *gateway) FromSite(ctx context.Context, prefix string, pending func()) (bool, error) {
	scan := origin.Scan{Prefix: prefix, Limit: 1, Began: now()}
	_, err := awaitOrigin(ctx, &g.statusCalls, pending, func(ctx context.Context) ([]item.Meta, error) {
		return origin.List(ctx, g.origin, scan)
	}, nil)
	if errors.Is(err, errors.ErrUnsupported) {
		return true, nil
	}
	return false, err
}

// Browse implements api.Browser.
func (g *gateway) Browse(ctx context.Context, at browse.Cursor) (status.Folder, error) {
	began := now()
	folder, err := callOrigin(ctx, &g.statusCalls, func(ctx context.Context) (status.Folder, error) {
		if err := g.book.Check(ctx, at.Prefix); err != nil {
			return status.Folder{}, err
		}
		return browse.Read(at, func(after string, limit int) ([]item.Meta, error) {
			return origin.List(ctx, g.origin, origin.Scan{Prefix: at.Prefix, After: after, Limit: limit, Began: began})
		})
	})
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		err = originFailure("list its items", err)
	}
	folder.Age = new(0.0)
	return folder, err
}
