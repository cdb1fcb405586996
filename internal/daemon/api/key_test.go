package api

import (
	"context"
	"net/url"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// siteStore fronts a site under wiki/, and a database elsewhere.
type siteStore struct {
	*apitest.Store
	err error
}

func (s siteStore) FromSite(_ context.Context, prefix string) (bool, error) {
	return strings.HasPrefix(prefix, "wiki/"), s.err
}

func TestEscapedDelimitersReachOnlyASite(t *testing.T) {
	store := &apitest.Store{Before: func(_ context.Context, key string) error {
		if key == "wiki/strict%2Fsite" || key == "wiki/down%2Fnow" {
			return &fresh.Failure{Cause: fresh.Origin}
		}
		return nil
	}}
	for _, key := range []string{
		"wiki/AC%2FDC", "wiki/AC/DC", "wiki/Why%3F_(é)", "wiki/Why?_(é)", "wiki/a/b", "wiki/strict/site", "wiki/a%2Fb?c=%2F",
		"wiki/find%3Fq=a%2Fb", "wiki/find?q=a/b", "db/a%2Fb", "db/a/b", "db/c%3F", "db/c?",
	} {
		store.Set(key, "", []byte(key))
	}
	check := func(s server, keys map[string]string) {
		t.Helper()
		for path, key := range keys {
			if a := s.do("GET /items/" + path); a.code != 200 || a.body != key {
				t.Errorf("%s: got %d %q, want the item %q", path, a.code, a.body, key)
			}
		}
	}
	s := start(t, Options{Backend: siteStore{Store: store}}, defaultLimits)
	s.do("GET /items/wiki/down%2Fnow").want(t, 504, "origin")
	check(s, map[string]string{
		"wiki/AC%2FDC": "wiki/AC%2FDC", "wiki/AC%2fDC": "wiki/AC%2FDC", "wiki/AC%252FDC": "wiki/AC%2FDC", "wiki/AC/DC": "wiki/AC/DC",
		"wiki/Why%3F_(%C3%A9)": "wiki/Why%3F_(é)", "wiki/Why%3F_%28%C3%A9%29": "wiki/Why%3F_(é)", "wiki/a%2Fb?c=%2F": "wiki/a%2Fb?c=%2F",
		"wiki/a%2Fb": "wiki/a/b", "wiki/find%3Fq=a/b": "wiki/find?q=a/b", "wiki/find%3Fq%3Da%2Fb": "wiki/find?q=a/b",
		"wiki/strict%2Fsite": "wiki/strict/site", "db/a%2Fb": "db/a/b", "db%2Fa%2Fb": "db/a/b", "db/a%252Fb": "db/a%2Fb", "db/c%3F": "db/c?",
	})
	cutOff := siteStore{store, &fresh.Failure{Cause: fresh.NoRoute}}
	check(start(t, Options{Backend: cutOff}, defaultLimits), map[string]string{"wiki/AC%2FDC": "wiki/AC%2FDC", "wiki/a%2Fb": "wiki/a/b"})
}

func FuzzTarget(f *testing.F) {
	for _, seed := range []string{"a%2Fb", "a%3fb=%2F?c", "%252F%2F", "é%3F|", "%3F"} {
		f.Add(seed)
	}
	restore := strings.NewReplacer("%2F", "/", "%3F", "?")
	f.Fuzz(func(t *testing.T, path string) {
		u, err := url.ParseRequestURI(itemsRoute + path)
		if err != nil {
			return
		}
		got := targetOf(u, itemsRoute)
		if !strings.HasPrefix(itemsRoute+got.key, u.Path) {
			t.Errorf("%q is the key %q", path, got.key)
		}
		if got.escaped != "" && (!escapedDelimiter.MatchString(got.escaped) || restore.Replace(got.escaped) != restore.Replace(got.key)) {
			t.Errorf("%q is the key %q, or for a site %q", path, got.key, got.escaped)
		}
	})
}
