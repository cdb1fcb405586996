package daemon

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

const meshPoll = 500 * time.Millisecond

// Watch implements api.Watcher.
func (n *node) Watch(ctx context.Context, key string, known item.Meta) error {
	return n.polls.wait(ctx, key, known, func(ctx context.Context, key string) (item.Meta, time.Duration, error) {
		want, again := fresh.Directives{NoCache: true}, meshPoll
		if site, _ := n.FromSite(ctx, key); site { // the read reports whatever is wrong
			want, again = fresh.Directives{}, sitePoll // which leaves the site alone for its lifetime
		}
		result, body, err := n.Read(ctx, key, want)
		if body != nil {
			body.Close()
		}
		return result.Meta, again, err
	})
}
