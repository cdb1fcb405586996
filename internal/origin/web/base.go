package web

import (
	"cmp"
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
}

// parseBase never quotes the address, which may hold a password.
func parseBase(address string) (base, error) {
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return base{}, errors.New("want a URL such as https://tiles.example/v1/, with any password percent-encoded")
	case strings.Contains(address, "#") || strings.Contains(u.RawQuery, "@") || u.Port() != "" && strings.Contains(u.Path, "@") && u.User == nil:
		return base{}, errors.New("the URL has a stray # or @; percent-encode them, and any / or ? in a password")
	case strings.ContainsAny(u.Path, "{}"):
		return base{}, errors.New("end the URL before {z}/{x}/{y}: each key is added to it")
	}
	b := base{url: *u, user: u.User}
	b.url.User = nil
	if !strings.HasSuffix(u.EscapedPath(), "/") {
		b.url.Path, b.url.RawPath = u.Path+"/", u.EscapedPath()+"/"
	}
	return b, nil
}

// resolve returns the URL of key, unless that could be outside the base. A key
// is a decoded path, and then perhaps a query as it was sent.
func (b base) resolve(key string) (*url.URL, bool) {
	path, query, _ := strings.Cut(key, "?")
	if item.CheckKey(key) != nil || strings.Contains(key, "\x00") || hasDotDot(path) {
		return nil, false
	}
	u := b.url
	u.Path, u.RawPath = u.Path+path, u.EscapedPath()+(&url.URL{Path: path}).EscapedPath()
	if query != "" && u.RawQuery != "" {
		u.RawQuery += "&"
	}
	u.RawQuery += escapeQuery(query)
	return &u, true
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

// follow returns where a redirect leads, if that is the same server. The one
// change allowed is from http to https, on the usual ports.
func follow(from *url.URL, location string) (*url.URL, error) {
	to, err := from.Parse(location)
	if err != nil || location == "" {
		return nil, errors.New("the upstream site sent a redirect with no valid Location")
	}
	same := to.Scheme == from.Scheme && port(to) == port(from)
	upgrade := from.Scheme == "http" && to.Scheme == "https" && port(from) == "80" && port(to) == "443"
	if !strings.EqualFold(to.Hostname(), from.Hostname()) || !same && !upgrade {
		return nil, fmt.Errorf("the upstream site redirects to another host (%.60q), which is not followed", to.Scheme+"://"+to.Host)
	}
	to.User, to.Fragment = nil, ""
	return to, nil
}

func port(u *url.URL) string {
	if u.Scheme == "https" {
		return cmp.Or(u.Port(), "443")
	}
	return cmp.Or(u.Port(), "80")
}
