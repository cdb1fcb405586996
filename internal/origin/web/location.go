package web

import (
	"context"
	"net/url"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// relativeLocation returns the path that leads from asked to final, if redirects took a request
// to another folder under the base. Otherwise it returns "".
func (b base) relativeLocation(asked, final *url.URL) string {
	from, to := asked.EscapedPath(), final.EscapedPath()
	sameQuery := final.RawQuery == asked.RawQuery || final.RawQuery == b.url.RawQuery
	if !b.isHome(final) || !sameQuery || !strings.HasPrefix(to, b.url.EscapedPath()) {
		return ""
	}
	location := ""
	for from = folderOf(from); !strings.HasPrefix(to, from); from = folderOf(from[:len(from)-1]) {
		location += "../"
	}
	location += to[len(from):]
	if !strings.Contains(location, "/") || len(location) > item.MaxKey || b.secrets.Text(location) != location {
		return ""
	}
	return location
}

func folderOf(path string) string { return path[:strings.LastIndexByte(path, '/')+1] }

// statLocation describes the item under the item.LocationKey of a page. It is as old as the page.
func (s *Site) statLocation(ctx context.Context, page origin.Lookup) (origin.Copy, error) {
	r, c, err := s.lookUp(ctx, page)
	c.Meta = item.Meta{Key: item.LocationKey(page.Key), Version: c.Version, Absent: true}
	if r != nil && r.Location != "" {
		c.Absent, c.Size, c.Hash = false, int64(len(r.Location)), item.Sum([]byte(r.Location))
	}
	return c, err
}

func (s *Site) openLocation(page string, h item.Hash) (item.Body, error) {
	r := s.held(page)
	if r == nil || item.Sum([]byte(r.Location)) != h {
		return nil, item.ErrGone
	}
	return textBody{strings.NewReader(r.Location)}, nil
}

type textBody struct{ *strings.Reader }

func (textBody) Close() error  { return nil }
func (textBody) Verify() error { return nil }
