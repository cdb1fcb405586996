package api

import (
	"context"
	"net/url"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// siteStore fronts a site under wiki/, and a database elsewhere. It has pinned pinned/.
type siteStore struct {
	*apitest.Store
	cutOff bool // it cannot ask which is which
}

// newSiteStore has web pages whose bodies are their keys.
func newSiteStore(keys ...string) *siteStore {
	s := &siteStore{Store: &apitest.Store{}}
	for _, key := range keys {
		s.Set(key, "text/html", []byte(key))
	}
	return s
}

var errNoRoute = &fresh.Failure{Cause: fresh.NoRoute}

func (s *siteStore) FromSite(_ context.Context, prefix string, _ func()) (bool, error) {
	if s.cutOff && !strings.HasPrefix(prefix, "pinned/") {
		return false, errNoRoute
	}
	return strings.HasPrefix(prefix, "wiki/"), nil
}

// leaveCoverage makes every read fail that finds no copy, except where a pin proves the absence.
func (s *siteStore) leaveCoverage() *siteStore {
	s.cutOff = true
	s.Before = func(_ context.Context, key string) error {
		if m, _ := s.Get(key); m.Absent && !strings.HasPrefix(key, "pinned/") {
			return errNoRoute
		}
		return nil
	}
	return s
}

// wantItems reads each path under route, and wants the item with that key.
func (s server) wantItems(route string, keys map[string]string) {
	s.t.Helper()
	for path, key := range keys {
		if a := s.do("GET " + route + path); a.code != 200 || a.body != key {
			s.t.Errorf("%s: got %d %q, want the item %q", path, a.code, a.body, key)
		}
	}
}

func TestEscapesMatterOnlyToASite(t *testing.T) {
	keys := map[string]string{
		"wiki/AC%2FDC": "wiki/AC%2FDC", "wiki/AC%2fDC": "wiki/AC%%2fDC",
		"wiki/AC%252FDC": "wiki/AC%%252FDC", "wiki/AC/DC": "wiki/AC/DC",
		"wiki/c++": "wiki/c++", "wiki/c%2B%2B": "wiki/c%%2B%%2B",
		"wiki/c%252B%252B": "wiki/c%2B%2B", "wiki/caf%E9": "wiki/caf%%E9",
		"wiki/Why%3F_(%C3%A9)": "wiki/Why%3F_(é)",
		"wiki/a%2Fb?c=%2F":     "wiki/a%2Fb?c=%2F", "wiki/why%3F/x=1": "wiki/why%3F/x=1",

		"db/a%2Fb": "db/a/b", "db%2Fa%2Fb": "db/a/b", "db/a%252Fb": "db/a%2Fb",
		"db/c%3F": "db/c?", "db/c%2b%2B": "db/c++",
	}
	store := newSiteStore()
	for _, key := range keys {
		store.Set(key, "", []byte(key))
	}
	s := start(t, Options{Backend: store}, defaultLimits)
	s.wantItems(itemsRoute, keys)
	for _, key := range keys {
		s.wantItems(ExactRoute, map[string]string{"?key=" + url.QueryEscape(key): key})
	}
	s.do("GET /item").want(t, 400, "empty")
	s.do("GET /item?key=%00list1/").want(t, 400, "reserved")
	s.do("PUT /item?key=a").want(t, 405, "only GET")
}

func TestAReadGetsNoOtherKeysBody(t *testing.T) {
	others := []string{"wiki/a/b", "wiki/down/now", "wiki/c++", "wiki/x%2By", "wiki/a?b=c"}
	paths := []string{"wiki/a%2Fb", "wiki/a%2fb", "wiki/c%2B%2B", "wiki/x%2By", "wiki/a%3Fb=c"}
	near, doubting := newSiteStore(others...), newSiteStore(others...)
	near.Before = func(_ context.Context, key string) error {
		if key == "wiki/down%2Fnow" {
			return &fresh.Failure{Cause: fresh.Origin}
		}
		return nil
	}
	doubting.cutOff = true
	for store, code := range map[*siteStore]int{near: 404, doubting: 504, newSiteStore(others...).leaveCoverage(): 504} {
		s := start(t, Options{Backend: store, Settings: Settings{ServeOffline: true}.Always}, defaultLimits)
		s.do("GET /items/wiki/down%2Fnow").want(t, 504, "")
		for _, path := range paths {
			s.do("GET /items/"+path).want(t, code, "")
		}
	}
}

func TestEscapedPathsOutOfCoverage(t *testing.T) {
	store := newSiteStore("wiki/AC%2FDC", "wiki/AC/DC", "pinned/c++", "pinned/a/b", "pinned/a%2Fb", "db/é~").leaveCoverage()
	start(t, Options{Backend: store, Settings: Settings{ServeOffline: true}.Always}, defaultLimits).wantItems(itemsRoute, map[string]string{
		"wiki/AC%2FDC": "wiki/AC%2FDC", "pinned/./c%2b%2b": "pinned/c++",
		"pinned/a%2Fb": "pinned/a/b", "db/%c3%a9%7e": "db/é~",
	})
}

func TestADotIsItsFolderUnlessAKeyHasIt(t *testing.T) {
	keys := []string{"debs/Packages", "debs/a", "debs/./a", "debs/q?x=/./"}
	s := start(t, Options{Backend: newSiteStore(keys...)}, defaultLimits)
	s.wantItems(itemsRoute, map[string]string{
		"debs/./Packages": "debs/Packages", "./debs/././Packages": "debs/Packages",
		"debs/./a": "debs/./a", "debs/./q?x=/./": "debs/q?x=/./",
	})
	for _, path := range []string{"debs/./InRelease", "debs/x/../a", "./"} {
		s.do("GET /items/"+path).want(t, 404, "absent")
	}
	far := start(t, Options{Backend: newSiteStore("debs/a").leaveCoverage(), Settings: Settings{ServeOffline: true}.Always}, defaultLimits)
	far.do("GET /items/debs/./a").want(t, 504, "no_route")
}

func FuzzTarget(f *testing.F) {
	for _, seed := range []string{"a%2Fb", "a%3fb=%2F?c", "%252F%2F", "é%3F|", "%3F", "a%2b%e9"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		u, err := url.ParseRequestURI(itemsRoute + path)
		if err != nil {
			return
		}
		got := targetOf(u, itemsRoute)
		sitePath, _, _ := strings.Cut(got.siteKey, "?")
		asked, err := url.PathUnescape(item.SitePath(sitePath))
		if !strings.HasPrefix(itemsRoute+got.key, u.Path) || err != nil || itemsRoute+asked != u.Path {
			t.Errorf("%q is the key %q, or for a site %q", path, got.key, got.siteKey)
		}
	})
}
