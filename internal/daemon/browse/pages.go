package browse

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
)

// maxPage holds a page of the longest names, with every byte escaped.
const maxPage = 1 << 20

// Pages is an origin that also has the pages of its folders. If it cannot list, they are absent.
type Pages struct{ origin.Origin }

// Stat implements origin.Origin.
func (p Pages) Stat(ctx context.Context, key string) (item.Meta, error) {
	c, err := p.Find(ctx, origin.Lookup{Key: key})
	return c.Meta, err
}

// Find implements origin.Finder.
func (p Pages) Find(ctx context.Context, l origin.Lookup) (origin.Copy, error) {
	c, ok := parseKey(l.Key)
	if !ok {
		return origin.Find(ctx, p.Origin, l)
	}
	body, err := p.render(ctx, c, l.Began)
	if errors.Is(err, errors.ErrUnsupported) {
		return origin.Current(item.Meta{Key: l.Key, Absent: true}, nil)
	}
	if err != nil {
		return origin.Copy{}, err
	}
	return origin.Current(item.Meta{Key: l.Key, Version: 1, Size: int64(len(body)), Hash: item.Sum(body)}, nil)
}

// Open implements origin.Origin. A page is small and seldom read, so none is kept.
func (p Pages) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	c, ok := parseKey(key)
	if !ok {
		return p.Origin.Open(ctx, key, h)
	}
	body, err := p.render(ctx, c, origin.LongAgo)
	if err != nil {
		return nil, err
	}
	if item.Sum(body) != h {
		return nil, item.ErrGone
	}
	return pageBody{bytes.NewReader(body)}, nil
}

func (p Pages) render(ctx context.Context, c Cursor, began clock.Time) ([]byte, error) {
	page, err := Read(ctx, p.Origin, c, began)
	if err != nil {
		return nil, fmt.Errorf("list the database: %w", err)
	}
	return json.Marshal(page)
}

type pageBody struct{ *bytes.Reader }

func (pageBody) Close() error  { return nil }
func (pageBody) Verify() error { return nil }

// Decode reads the body of a page.
func Decode(body io.ReaderAt, size int64) (page status.Folder, err error) {
	if err := json.NewDecoder(io.NewSectionReader(body, 0, min(size, maxPage))).Decode(&page); err != nil {
		return page, fmt.Errorf("cannot read the AP's listing: %w", err)
	}
	return page, nil
}
