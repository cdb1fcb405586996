package web

import (
	"slices"
	"strings"
)

// Name returns the site's URL less its secrets, its options and its scheme. So a gateway that has
// another key to the same site, or reaches it by TLS, gives the same name.
// A part of the path that only looks like a key stays, since it may name a data set.
func (s *Site) Name() string {
	b := s.base
	query := slices.DeleteFunc(strings.Split(b.url.RawQuery, "&"), func(parameter string) bool {
		l := secretList{public: b.public}
		l.addPair(parameter)
		return len(l.found) > 0
	})
	address := strings.ToLower(b.url.Host) + b.url.Path + "?" + strings.Join(query, "&")
	for _, secret := range b.secret {
		address = strings.ReplaceAll(address, secret, "")
	}
	return "site:" + address
}
