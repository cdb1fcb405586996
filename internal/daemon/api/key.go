package api

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"strings"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Upstream is a Backend that can tell which keys come from an upstream site.
type Upstream interface {
	FromSite(ctx context.Context, prefix string) (bool, error)
}

// target is the item that a request names. A site tells AC%2FDC from AC/DC, while for a
// database both have always been the key AC/DC, so a path may have two readings.
type target struct {
	key     string // wholly decoded
	escaped string // with %2F and %3F kept; empty if the path has neither
}

var escapedDelimiter = regexp.MustCompile(`%[23][Ff]`)

// targetOf reads a URL whose path starts with route.
func targetOf(u *url.URL, route string) target {
	query := ""
	if u.RawQuery != "" {
		query = "?" + u.RawQuery
	}
	t := target{key: strings.TrimPrefix(u.Path, route) + query}
	// RawPath is empty if the path was sent in the usual encoding, which escapes ? but no slash.
	if u.RawPath == "" && !strings.Contains(u.Path, "?") {
		return t
	}
	sent, ok := strings.CutPrefix(cmp.Or(u.RawPath, u.EscapedPath()), route)
	if !ok {
		return t
	}
	if escaped := keepDelimiters(sent) + query; escaped != t.key && item.CheckKey(escaped) == nil {
		t.escaped = escaped
	}
	return t
}

// keepDelimiters decodes a valid path, but for %2F and %3F. A %3F with = after it still starts
// a query, because that is how clients that escape a whole key send one.
func keepDelimiters(path string) string {
	decode := func(s string) string {
		text, _ := url.PathUnescape(s) // the path is cut only between escapes
		return text
	}
	lastEquals := max(strings.LastIndex(path, "="), strings.LastIndex(path, "%3D"), strings.LastIndex(path, "%3d"))
	var key strings.Builder
	done := 0
	for _, at := range escapedDelimiter.FindAllStringIndex(path, -1) {
		escape := strings.ToUpper(path[at[0]:at[1]])
		if escape == "%3F" && at[0] < lastEquals {
			break
		}
		key.WriteString(decode(path[done:at[0]]) + escape)
		done = at[1]
	}
	return key.String() + decode(path[done:])
}

// readTarget reads the decoded key, unless a site has a page under the escaped one. Some clients
// escape every slash, and some sites refuse such paths.
func (h *handler) readTarget(ctx context.Context, t target, asked fresh.Directives) reading {
	if t.escaped == "" || !h.wantsEscapes(ctx, t.escaped) {
		return h.readKey(ctx, t.key, asked)
	}
	escaped := h.readKey(ctx, t.escaped, asked)
	if escaped.found() {
		return escaped
	}
	if decoded := h.readKey(ctx, t.key, asked); decoded.found() {
		return decoded
	}
	return escaped
}

// wantsEscapes reports whether a key that holds an escaped delimiter comes from a site.
func (h *handler) wantsEscapes(ctx context.Context, key string) bool {
	upstream, ok := h.Backend.(Upstream)
	if !ok {
		return false
	}
	// Keys that agree up to the first escape share one answer, which a node caches.
	site, err := upstream.FromSite(ctx, key[:escapedDelimiter.FindStringIndex(key)[1]])
	if err == nil {
		return site
	}
	// With no AP to ask, a copy under that key is the evidence.
	held, _ := h.Backend.List(ctx, key, "", 1)
	return len(held) > 0 && held[0].Key == key
}
