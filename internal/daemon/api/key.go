package api

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Upstream is a Backend that can tell which keys come from an upstream site.
type Upstream interface {
	FromSite(ctx context.Context, prefix string, pending func()) (bool, error)
}

// target is the item that a request names. A site tells AC%2FDC from AC/DC, while for a
// database both are the key AC/DC. So which key is meant depends on the origin.
type target struct {
	key     string // in a database or a folder
	siteKey string // on an upstream site
	// stem starts no mount's prefix, and has the same origin as the item.
	stem string
	// equivalent says that by RFC 3986 the two keys name one page, even on a site.
	equivalent bool
}

// significantEscape matches the escapes of the reserved characters, and of the percent sign.
var significantEscape = regexp.MustCompile(`(?i)%(2[14-9A-CF]|3[ABDF]|40|5[BD])`)

// targetOf reads a URL whose path starts with route.
func targetOf(u *url.URL, route string) target {
	key := strings.TrimPrefix(u.Path, route)
	// RawPath is empty if the path was sent in Go's own encoding.
	sent, ok := strings.CutPrefix(cmp.Or(u.RawPath, u.EscapedPath()), route)
	t := target{key: key + queryOf(u), siteKey: key + queryOf(u)}
	if ok && strings.Contains(sent, "%") {
		t.siteKey, t.equivalent = item.SiteKey(sent)+queryOf(u), !significantEscape.MatchString(sent)
	}
	if t.siteKey != t.key {
		t.stem = stemOf(t.siteKey)
	}
	return t
}

func queryOf(u *url.URL) string {
	if u.RawQuery == "" {
		return ""
	}
	return "?" + u.RawQuery
}

func stemOf(siteKey string) string {
	plain, _, _ := strings.Cut(siteKey, "%")
	return strings.ToValidUTF8(plain, "") + "%"
}

// folderOf returns a key's path up to its last slash.
func folderOf(key string) string {
	path, _, _ := strings.Cut(key, "?")
	return path[:strings.LastIndexByte(path, '/')+1]
}

// fromSite reports whether the keys with a stem come from an upstream site.
func (h *handler) fromSite(ctx context.Context, stem string, pending func()) (bool, error) {
	upstream, ok := h.Backend.(Upstream)
	if !ok {
		return false, nil
	}
	return upstream.FromSite(ctx, stem, pending)
}

// readTarget reads the key that the item has in its origin.
func (h *handler) readTarget(ctx context.Context, t target, asked wish) reading {
	if t.siteKey == t.key {
		return h.readPath(ctx, t.key, asked)
	}
	site, doubt := h.fromSite(ctx, t.stem, asked.pending)
	switch {
	case doubt == nil && site:
		return h.readPath(ctx, t.siteKey, asked)
	case doubt == nil:
		return h.readPath(ctx, t.key, asked)
	}
	// With no AP to ask, a copy under the site's key is the evidence. One under the other key may be another page.
	got := h.readKey(ctx, t.siteKey, asked)
	switch {
	case got.found():
	case t.equivalent:
		return h.readPath(ctx, t.key, asked)
	case got.err == nil:
		return reading{key: got.key, err: doubt}
	}
	return got
}

// readPath reads key. Only once that is known to be absent does it take a "." for the folder that
// it stands in, as apt expects of a web server.
func (h *handler) readPath(ctx context.Context, key string, asked wish) reading {
	got := h.readKey(ctx, key, asked)
	if !got.absent() {
		return got
	}
	if plain := withoutDots(key); plain != key && checkKey(plain) == nil {
		return h.readKey(ctx, plain, asked)
	}
	return got
}

// withoutDots takes each "./" out of a key's path.
func withoutDots(key string) string {
	folder := folderOf(key)
	segments := slices.DeleteFunc(strings.Split(folder, "/"), func(s string) bool { return s == "." })
	return strings.Join(segments, "/") + key[len(folder):]
}

// keyError says why a request's key can name no item.
type keyError struct {
	error
	tooLong bool
}

func checkKey(key string) error {
	if item.IsReserved(key) {
		return keyError{error: item.ErrReserved}
	}
	if err := item.CheckKey(key); err != nil {
		return keyError{err, len(key) > item.MaxKey}
	}
	return nil
}
