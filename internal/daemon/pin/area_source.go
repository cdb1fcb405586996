package pin

import (
	"context"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// A tile server is someone else's, so all areas of a node together ask little of it.
const (
	siteLanes = 2
	siteGap   = 100 * time.Millisecond
)

// pacer spaces requests by siteGap.
type pacer struct {
	mu   sync.Mutex
	next time.Time
}

func (p *pacer) wait(ctx context.Context) error {
	p.mu.Lock()
	delay := max(time.Until(p.next), 0)
	p.next = time.Now().Add(delay + siteGap)
	p.mu.Unlock()
	select {
	case <-time.After(delay):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// tileSource reads tiles in the way that suits their origin.
type tileSource struct {
	node Node
	pace *pacer // nil unless the origin is a site
}

func (p *Pinner) sourceOf(ctx context.Context, key string) (tileSource, error) {
	site, err := p.node.FromSite(ctx, key)
	switch {
	case err != nil:
		return tileSource{}, err
	case site:
		return tileSource{p.node, &p.pace}, nil
	}
	return tileSource{node: p.node}, nil
}

func (s tileSource) isSite() bool { return s.pace != nil }

// read puts a tile in the cache. A site's tile is taken for as long as the site says that it lasts:
// tile servers forbid asking for better.
func (s tileSource) read(ctx context.Context, key string) (item.Meta, error) {
	want := fresh.Directives{NoCache: true}
	if s.isSite() {
		want = fresh.Directives{}
		if err := s.pace.wait(ctx); err != nil {
			return item.Meta{}, err
		}
	}
	result, body, err := s.node.Read(ctx, key, want)
	if err != nil {
		return item.Meta{}, err
	}
	if body != nil {
		body.Close()
	}
	return result.Meta, nil
}
