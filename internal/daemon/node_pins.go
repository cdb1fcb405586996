package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// roomPoll is how often the disk's free space is read.
const roomPoll = 30 * time.Second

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

func (h pinHost) SetPins(pins []replica.Pin) { h.submit(engine.Pin{Pins: pins}) }

func (h pinHost) Check(name string) {
	h.submit(engine.DiskRoom{Bytes: h.store.Room()})
	h.submit(engine.Check{Name: name})
}

func (h pinHost) Replicas() []replica.Status {
	pins, _ := query(context.Background(), h.loop, h.engine.Pins) // it fails only if the daemon is stopping
	return pins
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

func (h pinHost) DiskProblem() string { return h.store.Problem() }

// watchMachine tells the engine how the machine is, and of room that others have made on the disk, for a pin that waits for some.
func (n *node) watchMachine(ctx context.Context) {
	for sleep(ctx, roomPoll) {
		n.submit(engine.DiskRoom{Bytes: n.store.Room()})
		m := n.machine()
		n.post(func() { n.tellMachine(m) })
	}
}
