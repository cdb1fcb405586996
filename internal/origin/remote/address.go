// Package remote holds what the etcd and PostgreSQL origins share: addresses, uploads, bodies read
// in checked blocks, and a feed of changes. It does no I/O except through its callers' functions.
package remote

import (
	"errors"
	"net/url"
	"strings"
)

// Address is a URL that may name several hosts.
type Address struct {
	User, Password string
	Hosts          []string
	Path           string
	Query          url.Values
}

// ParseAddress quotes nothing in its errors, since any part of a mistyped URL
// may be a password. It refuses a URL in which a piece of one could pass for a
// host or a path, which later errors would name.
func ParseAddress(spec string) (Address, error) {
	malformed := errors.New("the URL is malformed; in a password or an option, write @ / ? # % and space as %40 %2F %3F %23 %25 and %20")
	_, rest, ok := strings.Cut(spec, "://")
	if !ok {
		return Address{}, errors.New("the URL lacks :// after its scheme")
	}
	end := strings.IndexAny(rest+"/", "/?")
	at := strings.LastIndexByte(rest, '@')
	if at > end || strings.Count(rest, "@") > 1 || strings.Contains(rest, "#") {
		return Address{}, malformed
	}
	u, err := url.Parse("//" + rest[:at+1] + "host" + rest[end:])
	if err != nil {
		return Address{}, malformed
	}
	a := Address{User: u.User.Username(), Path: u.Path}
	a.Password, _ = u.User.Password()
	a.Query, err = url.ParseQuery(u.RawQuery)
	if err != nil {
		return Address{}, malformed
	}
	if hosts := rest[at+1 : end]; hosts != "" {
		a.Hosts = strings.Split(hosts, ",")
	}
	for _, host := range a.Hosts {
		if i := strings.LastIndexAny(host, ":]"); i >= 0 && strings.Trim(host[i+1:], "0123456789") != "" {
			return Address{}, errors.New("a port in the URL is not a number")
		}
	}
	return a, nil
}
