package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
)

// How often an item is read again where the mesh brings no news of it. Each read of a site's page reaches the site.
const (
	meshPoll     = time.Second
	meshSitePoll = time.Minute
)

// Watch implements api.Watcher.
func (n *node) Watch(ctx context.Context, key string, known item.Meta) error {
	watch := engine.Watch{ID: engine.ReadID(n.lastRead.Add(1)), Known: known, Poll: meshPoll}
	watch.Known.Key = key
	if site, _ := n.FromSite(ctx, key, nil); site { // the next read reports whatever is wrong
		watch.Poll = meshSitePoll
	}
	ended := make(chan struct{})
	n.post(func() {
		n.watchers[watch.ID] = ended
		n.handle(watch)
	})
	select {
	case <-ended:
	case <-n.stopped:
	case <-ctx.Done():
		n.cancel(watch.ID)
	}
	return ctx.Err()
}

func (n *node) endWatch(e engine.Watched) {
	if ended := n.watchers[e.ID]; ended != nil {
		delete(n.watchers, e.ID)
		close(ended)
	}
}
