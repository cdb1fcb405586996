package daemon

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/store"
)

// The pins are scrubbed at 64 KiB/s, which is a gigabyte in under five hours. Bursts let the card sleep between.
const (
	scrubBurst = 1 << 20
	scrubPause = 16 * time.Second
	scrubRest  = 10 * time.Minute // after each pass
)

func (n *node) readRecord(e engine.ReadRecord) engine.Loaded {
	data := make([]byte, e.Length)
	err := n.store.Read(e.Record, e.Offset, data)
	if err == nil {
		err = e.Check(data)
	}
	if errors.Is(err, item.ErrDamaged) {
		n.log.Warn("dropping damaged bytes from the cache", "err", err)
		n.submit(engine.Lost{Records: []cache.Record{e.Record}}) // before the pins look
		n.pinner.Recount()
	}
	return engine.Loaded{ID: e.ID, Data: data, Err: err}
}

func (n *node) syncStore() engine.Event {
	err := n.store.Sync()
	n.submit(engine.DiskRoom{Bytes: n.store.Room()})
	return engine.Synced{Err: err}
}

// watchStore tells the engine what the store loses, and looks for rot in what is pinned.
func (n *node) watchStore(ctx context.Context) {
	// This holds up the store's writer, so the engine hears of a loss before it hears that a Sync is over.
	n.store.OnLoss(func(lost []cache.Record) {
		if lost != nil {
			n.submit(engine.Lost{Records: lost})
			return
		}
		n.submit(engine.Lost{Records: []cache.Record{cache.StateRecord}})
		if all, err := query(ctx, n.loop, n.engine.Records); err == nil {
			n.verify(ctx, all)
		}
	})
	for n.scrub(ctx) {
		sleep(ctx, scrubRest)
	}
}

// scrub goes once through the pinned records, and reports false if the daemon is stopping.
// It starts anywhere, since a node may never run for long enough to finish.
func (n *node) scrub(ctx context.Context) bool {
	records, err := query(ctx, n.loop, func() []cache.Stored { return n.engine.PinnedRecords("") })
	if len(records) == 0 {
		return err == nil && ctx.Err() == nil
	}
	first := rand.N(len(records))
	for records = slices.Concat(records[first:], records[:first]); len(records) > 0; {
		if !sleep(ctx, scrubPause) {
			return false
		}
		count := 0
		for bytes := int64(0); count < len(records) && bytes < scrubBurst; count++ {
			bytes += store.Cost(1, records[count].Bytes)
		}
		n.verify(ctx, records[:count])
		records = records[count:]
	}
	return true
}

// verify reads some records, and has the engine forget those that lack any of their bytes. One that
// the engine has dropped since it named them fails too, which does no harm: its number is never used again.
func (n *node) verify(ctx context.Context, records []cache.Stored) {
	var lost []cache.Record
	for _, r := range records {
		if ctx.Err() != nil {
			return
		}
		if bytes, err := n.store.Verify(r.Record); err != nil || bytes < r.Bytes {
			lost = append(lost, r.Record)
		}
	}
	if len(lost) == 0 {
		return
	}
	n.post(func() {
		before := n.engine.Cache().PinnedSpace()
		n.handle(engine.Lost{Records: lost})
		if missing := before.Minus(n.engine.Cache().PinnedSpace()); missing.Bytes > 0 {
			n.log.Warn("pinned bytes have been damaged on the disk, and will be fetched again", "bytes", missing.Bytes)
			n.pinner.Recount()
		}
	})
}

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
