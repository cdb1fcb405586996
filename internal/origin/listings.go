package origin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

const (

	// Bounds on the pages that are kept for Open.
	maxKept      = 1024
	maxKeptBytes = 8 << 20
)

// Listings is a database that also has the pages of its listings. If the database
// cannot list, they are absent.
type Listings struct {
	Origin

	mu   sync.Mutex
	kept *lru.Sized[item.Hash, []byte]
}

// WithListings adds listings to db, which then sees no reserved key.
func WithListings(db Origin) *Listings {
	size := func(_ item.Hash, page []byte) int64 { return int64(cap(page)) }
	return &Listings{Origin: db, kept: lru.NewSized(maxKept, maxKeptBytes, size)}
}

// Stat implements Origin.
func (o *Listings) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := o.Find(ctx, Lookup{Key: key})
	return c.Meta, err
}

// Find implements Finder. It reads a page from the database each time.
func (o *Listings) Find(ctx context.Context, l Lookup) (Copy, error) {
	if !item.IsReserved(l.Key) {
		return Find(ctx, o.Origin, l)
	}
	m, _, err := o.render(ctx, l.Key, l.Began)
	return Current(m, err)
}

// Scan implements Scanner.
func (o *Listings) Scan(ctx context.Context, s Scan) ([]item.Meta, error) {
	return List(ctx, o.Origin, s)
}

// Open implements Origin.
func (o *Listings) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	if !item.IsReserved(key) {
		return o.Origin.Open(ctx, key, h)
	}
	if body := o.recall(h, nil); body != nil {
		return pageBody{bytes.NewReader(body)}, nil
	}
	m, body, err := o.render(ctx, key, LongAgo)
	if err != nil {
		return nil, err
	}
	if m.Absent || m.Hash != h {
		return nil, item.ErrGone
	}
	return pageBody{bytes.NewReader(body)}, nil
}

func (o *Listings) render(ctx context.Context, key string, began clock.Time) (item.Meta, []byte, error) {
	absent := item.Meta{Key: key, Absent: true}
	c, ok := listing.ParseKey(key)
	if !ok {
		return absent, nil, nil
	}
	omissions := &firstOmissions{after: c.After}
	p, err := listing.Collect(c, func(after string, limit int) ([]item.Meta, error) {
		return o.Scan(ctx, Scan{Prefix: c.Prefix, After: after, Limit: limit, Began: began, Omitted: omissions.add})
	})
	if errors.Is(err, errors.ErrUnsupported) {
		return absent, nil, nil
	}
	if err != nil {
		return item.Meta{}, nil, fmt.Errorf("list the database: %w", err)
	}
	body := p.Encode()
	m := listing.Describe(key, body, omissions.upTo(p.Next))
	return m, o.recall(m.Hash, body), nil
}

// recall returns the kept page with the hash h. Failing that it keeps body, if there is one.
func (o *Listings) recall(h item.Hash, body []byte) []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	if kept, ok := o.kept.Get(h); ok {
		return kept
	}
	if body != nil {
		o.kept.Add(h, body)
	}
	return body
}

type pageBody struct{ *bytes.Reader }

func (pageBody) Close() error  { return nil }
func (pageBody) Verify() error { return nil }
