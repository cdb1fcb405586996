package web

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

// base is the URL that keys are under. Its path ends in a slash.
type base struct {
	url  url.URL
	user *url.Userinfo // kept apart, so that no URL in an error can show it
	options
	variant string
	secrets secrets
}

// parseBase never quotes the address, which may hold a password.
func parseBase(address string) (base, error) {
	address, settings, _ := strings.Cut(address, "#")
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return base{}, errors.New("want a URL such as https://tiles.example/v1/, with any password percent-encoded")
	case strings.Contains(u.RawQuery, "@") || u.Port() != "" && strings.Contains(u.Path, "@") && u.User == nil:
		return base{}, errors.New("the URL has a stray @; percent-encode it, and any / or ? in a password")
	case strings.ContainsAny(u.Path, "{}"):
		return base{}, errors.New("end the URL before {z}/{x}/{y}: each key is added to it")
	}
	b := base{url: *u, user: u.User}
	b.url.User, b.url.RawQuery = nil, escapeQuery(u.RawQuery)
	b.options, err = parseOptions(settings)
	if err != nil {
		return base{}, err
	}
	b.variant = b.describeVariant()
	if b.user != nil && b.header["Authorization"] != nil {
		return base{}, errors.New("the URL has both a user and a header for Authorization; give one")
	}
	if !strings.HasSuffix(u.EscapedPath(), "/") {
		b.url.Path, b.url.RawPath = u.Path+"/", u.EscapedPath()+"/"
	}
	b.secrets = b.findSecrets()
	return b, nil
}

// resolve returns the URL of key, unless that could be outside the base. A key is
// a path as item.SiteKey gives it, and then perhaps a query as it was sent.
func (b base) resolve(key string) (*url.URL, bool) {
	path, query, _ := strings.Cut(key, "?")
	escaped := item.SitePath(path)
	path, _ = url.PathUnescape(escaped) // each % starts an escape
	if item.CheckKey(key) != nil || strings.Contains(path+query, "\x00") || hasDotDot(path) {
		return nil, false
	}
	u := b.url
	u.Path, u.RawPath = u.Path+path, u.EscapedPath()+escaped
	query = b.secrets.withoutMasked(query)
	if query != "" && u.RawQuery != "" {
		u.RawQuery += "&"
	}
	u.RawQuery += escapeQuery(query)
	return &u, true
}

// recordName covers the whole URL and the options that bear on the answer, so that a new --origin inherits nothing.
func (b base) recordName(u *url.URL) string {
	return "k" + item.Sum([]byte(u.String()+b.variant)).String()
}

var separators = strings.NewReplacer("%2e", ".", "%2f", "/", "%5c", "/", `\`, "/", "%3b", ";")

// hasDotDot reports whether any server might find a parent directory in path. Some
// decode twice, take a backslash for a slash, or drop what follows a semicolon.
func hasDotDot(path string) bool {
	for path = strings.ToLower(path); strings.Contains(path, "%25"); {
		path = strings.ReplaceAll(path, "%25", "%")
	}
	for segment := range strings.SplitSeq(separators.Replace(path), "/") {
		if name, _, _ := strings.Cut(segment, ";"); strings.TrimSpace(name) == ".." {
			return true
		}
	}
	return false
}

// escapeQuery escapes only what cannot stand in a request line.
func escapeQuery(query string) string {
	var b strings.Builder
	for _, c := range []byte(query) {
		if c <= ' ' || c >= 0x7f || c == '#' {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}
