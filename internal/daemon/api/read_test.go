package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

const helloTag = `"2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824"`

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestReadsAndTheirConditions(t *testing.T) {
	store := &apitest.Store{Result: fresh.Result{Age: 7900 * time.Millisecond, Source: fresh.Peer}}
	store.Set("k", "text/html", []byte("hello"))
	s := startAP(t, store)
	for _, c := range []struct {
		method  string
		headers []string
		code    int
		body    string
		more    []string
	}{
		{"GET", nil, 200, "hello", []string{"Content-Type: text/html", "Content-Length: 5", "Accept-Ranges: bytes"}},
		{"HEAD", nil, 200, "", []string{"Content-Type: text/html", "Content-Length: 5"}},
		{"GET", []string{"Range: bytes=1-3"}, 206, "ell", []string{"Content-Range: bytes 1-3/5", "Content-Type: text/html"}},
		{"GET", []string{"Range: bytes=-2", "If-Range: " + helloTag}, 206, "lo", nil},
		{"GET", []string{"Range: bytes=-2", `If-Range: "old"`}, 200, "hello", nil},
		{"GET", []string{`If-None-Match: "old", W/` + helloTag}, 304, "", nil},
		{"HEAD", []string{"If-None-Match: *"}, 304, "", nil},
		{"GET", []string{`If-None-Match: "old"`}, 200, "hello", nil},
		{"GET", []string{"If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT"}, 200, "hello", nil},
	} {
		t.Run(fmt.Sprint(c.method, c.headers), func(t *testing.T) {
			a := s.do(c.method+" /items/k", c.headers...)
			a.want(t, c.code, "", append(c.more, "ETag: "+helloTag, "Age: 7", "Meshcache-Version: 1", "Cache-Control: no-cache",
				"Cache-Status: meshcache; fwd=miss; detail=peer", "Content-Security-Policy: sandbox allow-downloads", "X-Content-Type-Options: nosniff")...)
			if a.body != c.body {
				t.Errorf("body %q, want %q", a.body, c.body)
			}
		})
	}
	s.do("GET /items/k", "Range: bytes=0-0,4-4").want(t, 206, "Content-Range: bytes 4-4/5")
	s.do("GET /items/k", "Range: bytes=9-").want(t, 416, "", "Content-Range: bytes */5")
	s.do("GET /items/k", `If-Match: "old"`).want(t, 412, "")
	s.do("GET /items/none").want(t, 404, `no item "none"`, "Age: 7", "Cache-Status: meshcache; fwd=miss; detail=peer", "ETag: ")
}

func TestBodiesOfEverySize(t *testing.T) {
	store := &apitest.Store{Result: fresh.Result{Age: fresh.Unknown}}
	s := startAP(t, store)
	for _, size := range []int{0, 1, 4096, 10 << 10, pieceSize - 1, pieceSize, pieceSize + 1, 3*pieceSize + 5} {
		body := noise(size)
		store.Set("k", "", body)
		a := s.do("GET /items/k")
		a.want(t, 200, "", fmt.Sprint("Content-Length: ", size), "Age: 2147483648", "Content-Type: application/octet-stream")
		if a.body != string(body) {
			t.Errorf("a body of %d bytes changed", size)
		}
	}
}

func TestKeysAreTakenAsTyped(t *testing.T) {
	store := &apitest.Store{}
	s := startAP(t, store)
	for target, key := range map[string]string{
		"a//b": "a//b", "a/../b": "a/../b", "../status": "../status", "a/": "a/", "/a": "/a", ".": ".",
		"a%2Fb": "a/b", "a%20b+c": "a b+c", "100%25": "100%", "a%23b": "a#b", "%C3%A9": "é", "a%00%0A": "a\x00\n",
		"wms?x=1&y=%20": "wms?x=1&y=%20", "a%3Fb": "a?b", "bare?": "bare",
		strings.Repeat("%C3%A9", item.MaxKey/2): strings.Repeat("é", item.MaxKey/2),
	} {
		store.Set(key, "", []byte(key))
		if a := s.do("GET /items/" + target); a.code != 200 || a.body != key {
			t.Errorf("%s: got %d %q, want the item %q", target, a.code, a.body, key)
		}
	}
	s.do("GET /items/").want(t, 400, "empty")
	s.do("GET /items/%FF").want(t, 400, "UTF-8")
	s.do("GET /items/"+strings.Repeat("k", item.MaxKey+1)).want(t, 414, "1025 bytes")
	s.do("GET /item/k").want(t, 404, "no such route")
	s.do("POST /items/k").want(t, 405, "", "Allow: GET, HEAD, PUT, DELETE")
	s.do("POST /status").want(t, 405, "", "Allow: GET, HEAD")
}

func TestWhichDirectivesApply(t *testing.T) {
	store := &apitest.Store{}
	fallback := fresh.Directives{MaxAge: fresh.Within(time.Minute)}
	s := start(t, Options{Backend: store, Settings: Settings{Freshness: fallback}.Always}, defaultLimits)
	for headers, want := range map[string]string{
		"Accept: */*":                                       "max-age=60",
		"Cache-Control: no-transform":                       "max-age=60",
		"Cache-Control: max-age=0":                          "max-age=0",
		"Cache-Control: max-stale|Cache-Control: max-age=5": "max-age=5, max-stale",
		"Pragma: x, No-Cache":                               "no-cache",
		"Pragma: no-cache|Cache-Control: only-if-cached":    "only-if-cached",
	} {
		s.do("GET /items/k", strings.Split(headers, "|")...)
		if got := store.Asked().String(); got != want {
			t.Errorf("%s: asked for %q, want %q", headers, got, want)
		}
	}
	s.do("GET /items/k", "Cache-Control: max-age=soon").want(t, 400, `"max-age=soon"`)
}

func TestCacheStatus(t *testing.T) {
	for _, c := range []struct {
		res     fresh.Result
		noCache bool
		want    string
	}{
		{fresh.Result{Source: fresh.Local}, false, "meshcache; hit; detail=local"},
		{fresh.Result{Source: fresh.Local, Validated: true}, false, "meshcache; fwd=stale; detail=local"},
		{fresh.Result{Source: fresh.Local, Validated: true}, true, "meshcache; fwd=request; detail=local"},
		{fresh.Result{Source: fresh.AP, Validated: true}, true, "meshcache; fwd=miss; detail=ap"},
	} {
		if got := cacheStatus(c.res, fresh.Directives{NoCache: c.noCache}); got != c.want {
			t.Errorf("%+v: got %q, want %q", c.res, got, c.want)
		}
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	s := startAP(t, &apitest.Store{Before: func(_ context.Context, key string) error {
		if key == "bug" {
			return errors.New("unforeseen")
		}
		return fmt.Errorf("wrapped: %w", &fresh.Failure{Cause: fresh.Cause(key), Detail: "the detail"})
	}})
	for cause, code := range map[fresh.Cause]int{
		fresh.NoRoute: 504, fresh.NotCached: 504, fresh.Timeout: 504, fresh.Origin: 504, fresh.Corrupt: 504,
		fresh.Storage: 507, fresh.Overloaded: 503,
	} {
		s.do("GET /items/"+string(cause)).want(t, code, "the detail", "Meshcache-Cause: "+string(cause), "Cache-Control: no-store")
	}
	s.do("GET /items/overloaded").want(t, 503, "overloaded", "Retry-After: 1")
	s.do("GET /items/bug").want(t, 500, "unforeseen")
}

func TestABodyThatCannotBeReadNeverPassesForWhole(t *testing.T) {
	early, late := &apitest.Store{Broken: 1}, &apitest.Store{Broken: pieceSize + 1}
	early.Set("k", "", noise(100))
	late.Set("k", "", noise(3*pieceSize))
	startAP(t, early).do("GET /items/k").want(t, 507, "does not match", "ETag: ")
	s := startAP(t, late)
	s.do("GET /items/k", fmt.Sprint("Range: bytes=", 2*pieceSize, "-")).want(t, 507, "does not match", "ETag: ", "Content-Range: ")
	for _, header := range []string{"Accept: */*", "Range: bytes=1-"} {
		if a := s.do("GET /items/k", header); !errors.Is(a.err, io.ErrUnexpectedEOF) {
			t.Errorf("%s: got %d bytes and %v, want a broken connection", header, len(a.body), a.err)
		}
	}
}
