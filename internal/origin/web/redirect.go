package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// hostPattern is a host, or all the hosts under a domain.
type hostPattern struct {
	name       string // in lower case
	subdomains bool
	port       string // empty for the usual one of the scheme
}

func parseHostPattern(text string) (hostPattern, bool) {
	host, subdomains := strings.CutPrefix(strings.ToLower(text), "*.")
	u, err := url.Parse("//" + host)
	if err != nil || u.Host != host || u.Hostname() == "" || strings.Contains(host, "*") {
		return hostPattern{}, false
	}
	return hostPattern{u.Hostname(), subdomains, u.Port()}, true
}

func (p hostPattern) matches(u *url.URL) bool {
	host := strings.ToLower(u.Hostname())
	if port(u) != cmp.Or(p.port, usualPort(u)) {
		return false
	}
	if p.subdomains {
		return strings.HasSuffix(host, "."+p.name)
	}
	return host == p.name
}

func usualPort(u *url.URL) string {
	if u.Scheme == "https" {
		return "443"
	}
	return "80"
}

func port(u *url.URL) string { return cmp.Or(u.Port(), usualPort(u)) }

// isHome reports whether u is on the site's own server, which alone gets the operator's
// secrets. The one change allowed is from http to https, on the usual ports.
func (b base) isHome(u *url.URL) bool {
	same := u.Scheme == b.url.Scheme && port(u) == port(&b.url)
	upgrade := b.url.Scheme == "http" && u.Scheme == "https" && port(&b.url) == "80" && port(u) == "443"
	return strings.EqualFold(u.Hostname(), b.url.Hostname()) && (same || upgrade)
}

func isRedirect(status int) bool {
	return isPermanent(status) || status == http.StatusFound || status == http.StatusSeeOther || status == http.StatusTemporaryRedirect
}

func isPermanent(status int) bool {
	return status == http.StatusMovedPermanently || status == http.StatusPermanentRedirect
}

// follow returns where a redirect leads, if that is allowed. Its errors show no path or query.
func (b base) follow(from *url.URL, location string) (*url.URL, error) {
	to, err := from.Parse(location)
	if err != nil || location == "" || to.Scheme != "http" && to.Scheme != "https" {
		return nil, errors.New("the upstream site sent a redirect with no valid Location")
	}
	to.User, to.Fragment, to.RawQuery = nil, "", escapeQuery(to.RawQuery)
	switch {
	case from.Scheme == "https" && to.Scheme == "http":
		return nil, errors.New("the upstream site redirects from https to http, which is not followed")
	case b.isHome(to):
		to.RawQuery = restoreQuery(to.RawQuery, b.url.RawQuery)
	case !slices.ContainsFunc(b.redirects, func(p hostPattern) bool { return p.matches(to) }):
		return nil, fmt.Errorf("the upstream site redirects to another host (%q); the option redirect can allow it",
			to.Scheme+"://"+to.Host)
	}
	return to, nil
}

// restoreQuery adds those of the operator's parameters that a redirect has dropped.
// It leaves a signed URL alone, since an addition would spoil the signature.
func restoreQuery(query, operators string) string {
	if isSigned(query) {
		return query
	}
	present := map[string]bool{}
	for parameter := range strings.SplitSeq(query, "&") {
		present[parameterName(parameter)] = true
	}
	for parameter := range strings.SplitSeq(operators, "&") {
		if parameter == "" || present[parameterName(parameter)] {
			continue
		}
		if query != "" {
			query += "&"
		}
		query += parameter
	}
	return query
}

func isSigned(query string) bool {
	return slices.ContainsFunc(strings.Split(query, "&"), func(parameter string) bool {
		name := strings.ToLower(parameterName(parameter))
		return name == "sig" || strings.HasSuffix(name, "signature")
	})
}

func parameterName(parameter string) string {
	name, _, _ := strings.Cut(parameter, "=")
	if plain, err := url.QueryUnescape(name); err == nil {
		return plain
	}
	return name
}
