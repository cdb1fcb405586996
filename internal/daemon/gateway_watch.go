package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// How often a key that requests wait on is looked up, besides when a write or the feed names it.
const (
	feedPoll     = 30 * time.Second       // only finds that the database has gone
	databasePoll = 500 * time.Millisecond // with no feed, as beside a mounted site
	sitePoll     = 5 * time.Second        // for a page that the site gives no lifetime
	minSitePoll  = time.Second
)

// Watch implements api.Watcher.
func (g *gateway) Watch(ctx context.Context, key string, known item.Meta) error {
	return g.polls.wait(ctx, key, known, g.look)
}

// follow looks for the changes to a key that nodes wait on, once for them all.
func (g *gateway) follow(e engine.Follow) {
	if stop := g.followed[e.Key]; stop != nil {
		stop()
		delete(g.followed, e.Key)
	}
	if !e.On {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	g.followed[e.Key] = stop
	go func() {
		for ctx.Err() == nil {
			m, _, err := g.look(ctx, e.Key)
			if err == nil {
				g.submit(engine.Differs{Key: e.Key})
				_ = g.polls.wait(ctx, e.Key, m, g.look) // it fails only with ctx
				continue
			}
			select {
			case <-ctx.Done():
			case <-time.After(sitePoll):
			}
		}
	}()
}

// stopFollowing is for when the loop has stopped.
func (g *gateway) stopFollowing() {
	for _, stop := range g.followed {
		stop()
	}
}

// look is a lookFunc. It asks a site only once the lifetime of its last answer is over.
func (g *gateway) look(ctx context.Context, key string) (item.Meta, time.Duration, error) {
	c, err := g.findOwn(ctx, key, fresh.Unknown, nil)
	switch {
	case err != nil || g.tracking >= schemes.TracksChanges:
		return c.Meta, feedPoll, err
	case c.Lifetime == fresh.Unknown:
		return c.Meta, databasePoll, nil
	case c.Lifetime <= c.Lag:
		return c.Meta, sitePoll, nil
	}
	// Another reader may have the page fetched sooner, and until it expires a look costs the site nothing.
	return c.Meta, min(max(c.Lifetime-c.Lag, minSitePoll), sitePoll), nil
}
