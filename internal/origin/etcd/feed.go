package etcd

import (
	"context"
	"errors"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	checkInterval = 500 * time.Millisecond
	// A watch that makes no progress for minLag is replaced. Each replacement gets
	// twice as long, in case it is the link that is slow.
	minLag = 500 * time.Millisecond
	maxLag = 8 * time.Second
)

// Watch implements origin.Watcher. Changes come in the order of their revisions.
func (db *DB) Watch(ctx context.Context, changed func(key string)) { db.feed.Watch(ctx, changed) }

// follow keeps a watch running. The resume before it ended in err.
func (db *DB) follow(ctx context.Context, err error) {
	lag := minLag
	for down := false; ctx.Err() == nil; err = db.resume(ctx) {
		if err != nil && !down {
			db.log.Warn("etcd cannot be used; strong reads fail until it can", "err", err)
		} else if err == nil && down {
			db.log.Info("etcd is back")
		}
		down = err != nil
		if !down {
			before := db.feed.Position()
			if stalled := db.watch(ctx, lag); stalled && db.feed.Position() == before {
				lag = min(2*lag, maxLag)
			} else {
				lag = minLag
			}
		}
		remote.Pause(ctx, retryInterval)
	}
}

// resume finds a member that answers, and starts the feed afresh if the cluster
// is not where we left it.
func (db *DB) resume(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	h, _, err := db.read(ctx)
	if err == nil && !db.feed.Position().Precedes(h.mark()) {
		db.feed.Reset(h.mark())
	}
	return err
}

// watch feeds from one member until that fails or stalls.
func (db *DB) watch(ctx context.Context, lag time.Duration) (stalled bool) {
	member := db.cluster.preferred.Load()
	client := db.cluster.members[member].client.Load()
	if client == nil {
		return false // its login has just expired
	}
	ctx, cancel := context.WithCancel(ctx)
	verdict := make(chan bool, 1)
	go func() {
		verdict <- db.supervise(ctx, member, lag)
		cancel()
	}()
	defer func() {
		cancel()
		stalled = <-verdict
	}()

	from := max(db.feed.Position().Revision+1, db.compacted)
	db.compacted = 0 // it would not hold for a restored cluster
	watcher := clientv3.NewWatcher(client)
	defer watcher.Close()
	for resp := range watcher.Watch(clientv3.WithRequireLeader(ctx), db.keys.head(),
		clientv3.WithRange(clientv3.GetPrefixRangeEnd(db.keys.item(""))), clientv3.WithRev(from)) {
		if resp.CompactRevision != 0 {
			db.skip(ctx, resp.CompactRevision)
		}
		for _, event := range resp.Events {
			db.deliver(event)
		}
	}
	return false
}

// deliver relies on the head being the last key that a write changes.
func (db *DB) deliver(event *clientv3.Event) {
	key := string(event.Kv.Key)
	if name, ok := strings.CutPrefix(key, db.keys.item("")); ok {
		db.feed.Report(name)
	} else if key == db.keys.head() && event.Type == mvccpb.PUT {
		if h, err := decodeHead(event.Kv); err == nil && h.Previous == db.feed.Position().ID {
			db.feed.Advance(h.mark())
		} else if err == nil {
			db.feed.Reset(h.mark())
		}
	}
}

// skip passes over history that has been compacted. If the head is where we
// left it, that history held nothing of ours.
func (db *DB) skip(ctx context.Context, compacted int64) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	h, _, err := db.read(ctx)
	if err != nil {
		return // the next watch meets the same compaction
	}
	db.compacted = compacted
	if h.mark() != db.feed.Position().Mark {
		db.feed.Reset(h.mark())
	}
}

// supervise returns when the watch on a member should be replaced, and says
// whether that is for falling behind. A dead watch looks like a quiet one, so it
// is compared with the head.
func (db *DB) supervise(ctx context.Context, member int32, lag time.Duration) (stalled bool) {
	for remote.Pause(ctx, checkInterval) {
		before := db.feed.Position()
		reading, cancel := context.WithTimeout(ctx, stepTimeout)
		h, _, err := db.read(reading)
		cancel()
		if err != nil || !before.Precedes(h.mark()) || db.cluster.preferred.Load() != member {
			return false
		}
		waiting, cancel := context.WithTimeout(ctx, lag)
		err = db.feed.Await(waiting, before, h.mark())
		cancel()
		if errors.Is(err, context.DeadlineExceeded) && db.feed.Position() == before {
			return true
		}
	}
	return false
}
