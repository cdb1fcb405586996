package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// syncPatience is how long a pin waits for the disk. By then the store says that it is not responding.
const syncPatience = 5 * time.Second

// pinHost is a node as a pin.Node.
type pinHost struct{ *node }

// Read yields to the reads for which a person waits.
func (h pinHost) Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	return h.read(ctx, engine.Read{Key: key, Want: want, Background: true}, nil, nil)
}

func (h pinHost) FromSite(ctx context.Context, prefix string) (bool, error) {
	return h.node.FromSite(ctx, prefix, nil)
}

func (h pinHost) Protect(prefixes []string) { h.submit(engine.Pin{Prefixes: prefixes}) }

func (h pinHost) Reconcile(ctx context.Context, l engine.Listing) (engine.Reconciliation, error) {
	return query(ctx, h.loop, func() engine.Reconciliation { return h.engine.Reconcile(l) })
}

func (h pinHost) Survey(ctx context.Context, match func(string) bool) ([]status.Item, cache.Space, error) {
	type survey struct {
		copies []status.Item
		pinned cache.Space
	}
	s, err := query(ctx, h.loop, func() survey {
		return survey{h.engine.Search(match, area.MaxTiles), h.engine.PinnedSpace()}
	})
	return s.copies, s.pinned, err
}

func (h pinHost) Verify(ctx context.Context, prefix string) error {
	records, err := query(ctx, h.loop, func() []cache.Stored { return h.engine.PinnedRecords(prefix) })
	if err != nil {
		return err
	}
	h.verify(ctx, records)
	return ctx.Err()
}

func (h pinHost) Sync(ctx context.Context) {
	ctx, done := context.WithTimeout(ctx, syncPatience)
	defer done()
	if h.store.Problem() != "" {
		return // on a disk that hangs, the goroutines would pile up
	}
	go func() {
		defer done()
		_ = h.store.Sync() // what it loses, the engine is told of
	}()
	<-ctx.Done()
}

func (h pinHost) Disk() pin.Disk { return pin.Disk{Room: h.store.Room(), Problem: h.store.Problem()} }
