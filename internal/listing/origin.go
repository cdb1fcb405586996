package listing

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// meanItems is the mean length of a page. Longer pages take fewer validations,
	// and more bytes to fetch again after a change.
	meanItems = 512
	batch     = 256

	// Bounds on the pages that are kept for Open.
	maxKept      = 1024
	maxKeptBytes = 8 << 20
)

// Origin is a database that also has the pages of its listings. If the database
// cannot list, they are absent.
type Origin struct {
	origin.Origin

	mu    sync.Mutex
	kept  []keptPage // the most recently used last
	bytes int
}

type keptPage struct {
	hash item.Hash
	body []byte
}

// Over adds listings to db, which then sees no reserved key.
func Over(db origin.Origin) *Origin { return &Origin{Origin: db} }

// Stat implements origin.Origin. It reads a page from the database each time.
func (o *Origin) Stat(ctx context.Context, key string) (item.Meta, error) {
	if !item.IsReserved(key) {
		return o.Origin.Stat(ctx, key)
	}
	m, _, err := o.render(ctx, key)
	return m, err
}

// Open implements origin.Origin.
func (o *Origin) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	if !item.IsReserved(key) {
		return o.Origin.Open(ctx, key, h)
	}
	if body := o.recall(h, nil); body != nil {
		return pageBody{bytes.NewReader(body)}, nil
	}
	m, body, err := o.render(ctx, key)
	if err != nil {
		return nil, err
	}
	if m.Absent || m.Hash != h {
		return nil, item.ErrGone
	}
	return pageBody{bytes.NewReader(body)}, nil
}

func (o *Origin) render(ctx context.Context, key string) (item.Meta, []byte, error) {
	absent := item.Meta{Key: key, Absent: true}
	c, ok := parseKey(key)
	if !ok {
		return absent, nil, nil
	}
	p, err := o.list(ctx, c)
	if errors.Is(err, errors.ErrUnsupported) {
		return absent, nil, nil
	}
	if err != nil {
		return item.Meta{}, nil, fmt.Errorf("list the database: %w", err)
	}
	body := p.Encode()
	m := item.Meta{Key: key, Version: 1, Size: int64(len(body)), Hash: item.Sum(body)}
	return m, o.recall(m.Hash, body), nil
}

// list ends a page at a key that is chosen by its hash, not by its position, so
// that a new or deleted item leaves the other pages as they were.
func (o *Origin) list(ctx context.Context, c Cursor) (Page, error) {
	p := Page{Cursor: c}
	for after := c.After; ; {
		metas, err := o.List(ctx, c.Prefix, after, batch)
		if err != nil {
			return p, err
		}
		for _, m := range metas {
			p.Items, after = append(p.Items, m), m.Key
			if len(p.Items) == MaxItems || endsPage(m.Key) && m.Key != c.Prefix && len(m.Key) <= maxCursor {
				p.Next = strings.ToValidUTF8(m.Key[:min(len(m.Key), maxCursor)], "")
				p.Items = slices.DeleteFunc(p.Items, func(m item.Meta) bool { return m.Key > p.Next })
				return p, p.check()
			}
		}
		if len(metas) < batch {
			return p, p.check()
		}
	}
}

func endsPage(key string) bool {
	h := item.Sum([]byte(key))
	return (int(h[0])<<8|int(h[1]))%meanItems == 0
}

// recall returns the kept page with the hash h. Failing that it keeps body, if there is one.
func (o *Origin) recall(h item.Hash, body []byte) []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	if i := slices.IndexFunc(o.kept, func(k keptPage) bool { return k.hash == h }); i >= 0 {
		body = o.kept[i].body
		o.forget(i)
	}
	if body != nil {
		o.kept, o.bytes = append(o.kept, keptPage{h, body}), o.bytes+cap(body)
	}
	for len(o.kept) > maxKept || o.bytes > maxKeptBytes {
		o.forget(0)
	}
	return body
}

func (o *Origin) forget(i int) {
	o.bytes -= cap(o.kept[i].body)
	o.kept = slices.Delete(o.kept, i, i+1)
}

type pageBody struct{ *bytes.Reader }

func (pageBody) Close() error  { return nil }
func (pageBody) Verify() error { return nil }
