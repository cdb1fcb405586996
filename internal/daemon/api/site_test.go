package api

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestSite(t *testing.T) {
	store := &apitest.Store{Before: func(_ context.Context, key string) error {
		if strings.HasSuffix(key, "far") {
			return &fresh.Failure{Cause: fresh.NoRoute}
		}
		return nil
	}}
	for _, key := range []string{
		"app/index.html", "app/css/a.css", "app/a b/index.html", "app/far/index.html", "app//example.org/index.html", "app/../orders", "orders", "wms?x=1",
	} {
		store.Set(key, "text/html", []byte("<"+key+">"))
	}
	var changes pinCounter
	ln := listen(t)
	main := start(t, Options{
		Backend: store, Admin: store, Token: token, Pinner: &changes, SiteListeners: []net.Listener{ln},
		Settings: Settings{ServeOffline: true, SitePrefix: "app/"}.Always,
	}, defaultLimits)
	site := server{t, ln.Addr().String()}

	const unboxed = "Content-Security-Policy: "
	site.do("GET /").want(t, 200, "<app/index.html>", unboxed, "Content-Type: text/html", "X-Content-Type-Options: nosniff")
	if !store.Asked().StaleIfError.Set {
		t.Error("the site is not served out of coverage")
	}
	site.do("GET /css/a.css?v=3").want(t, 200, "<app/css/a.css>")
	site.do("GET /css/a.css", "Range: bytes=0-3").want(t, 206, "<app")
	site.do("GET /a%20b/").want(t, 200, "<app/a b/index.html>")
	site.do("GET /a%20b?x=1").want(t, 302, "", "Location: ./a%20b/?x=1")
	site.do("GET /far").want(t, 302, "", "Location: ./far/")
	site.do("GET //example.org").want(t, 302, "", "Location: ./example.org/")
	site.do("GET /too-far").want(t, 504, "no_route")
	site.do("GET /"+strings.Repeat("k", 1024)).want(t, 414, "limit")
	site.do("GET /items/orders").want(t, 200, "<orders>", unboxed+"sandbox allow-downloads")
	site.do("GET /items/wms?x=1").want(t, 200, "<wms?x=1>")
	for _, path := range []string{"/status", "/reads", "/metrics", "/list", "/browse", "/pins", "/backup", "/css/", "/../orders", "/%2e%2e/orders"} {
		site.do("GET "+path, bearer).want(t, 404, "")
	}
	for _, request := range []string{"PUT /pins?prefix=a", "DELETE /items/orders", "PUT /index.html"} {
		site.do(request, bearer).want(t, 405, "only GET and HEAD")
	}
	if m, _ := store.Get("orders"); m.Absent || changes > 0 {
		t.Error("the site's port changed something")
	}
	c, err := net.Dial("tcp", site.addr)
	if err != nil {
		t.Fatal(err)
	}
	site.write(c, "GET / HTTP/1.1\r\nHost: foreign.example\r\n\r\n")
	site.receive(c, "GET").want(t, 403, "--allow-hosts")

	main.do("GET /items/app/index.html").want(t, 200, "", unboxed+"sandbox allow-downloads")
	main.do("GET /status").want(t, 200, `"`+site.addr+`"`)
}

func TestASiteInFrontOfAnUpstreamSite(t *testing.T) {
	store := newSiteStore(
		"wiki/?", "wiki/index.html", "wiki/bucket/index.html", "wiki/guide",
		"wiki/guide/?", "wiki/find", "wiki/find?q=1", "wiki/?p=2",
		"wiki/c++", "wiki/c%%2B%%2B", "wiki/out", "wiki/a/latest",
	)
	for page, location := range map[string]string{"wiki/guide": "guide/", "wiki/out": "../x/", "wiki/a/latest": "../v2/"} {
		store.Set(item.LocationKey(page), "", []byte(location))
	}
	ln := listen(t)
	main := start(t, Options{Backend: store, SiteListeners: []net.Listener{ln}, Settings: Settings{SitePrefix: "wiki/"}.Always}, defaultLimits)
	site := server{t, ln.Addr().String()}
	site.wantItems("/", map[string]string{
		"": "wiki/?", "?p=2": "wiki/?p=2", "guide/": "wiki/guide/?",
		"bucket/": "wiki/bucket/index.html", "find?q=1": "wiki/find?q=1",
		"c++": "wiki/c++", "c%2B%2B": "wiki/c%%2B%%2B", "out": "wiki/out",
	})
	site.do("GET /guide").want(t, 302, "", "Location: ./guide/")
	site.do("GET /bucket").want(t, 302, "", "Location: ./bucket/")
	site.do("GET /a/latest").want(t, 302, "", "Location: ./../v2/")
	site.do("GET /find?q=2").want(t, 404, "absent")

	main.wantItems(itemsRoute, map[string]string{"wiki/": "wiki/?", "wiki/guide": "wiki/guide"})
	main.do("GET /items/wiki/guide", acceptPage).want(t, 302, "", "Location: ./guide/")
}

// folders echoes the cursor, unless it has an error to give.
type folders struct {
	*apitest.Store
	err error
}

func (f folders) Browse(_ context.Context, at browse.Cursor) (status.Folder, error) {
	return status.Folder{Entries: []status.FolderEntry{{Name: at.Prefix + "|" + at.After}}}, f.err
}

func TestBrowse(t *testing.T) {
	failing := func(err error) server { return start(t, Options{Backend: folders{err: err}}, defaultLimits) }
	s := failing(nil)
	s.do("GET /browse?prefix=a/&after=b").want(t, 200, `"name": "a/|b"`)
	s.do("GET /browse?folder=a").want(t, 400, "there are prefix and after")
	s.do("GET /browse?prefix=%00").want(t, 400, "reserved")
	s.do("GET /browse?after=%ff").want(t, 400, "UTF-8")
	s.do("GET /browse?prefix="+strings.Repeat("k", 1025)).want(t, 400, "the limit is")
	failing(errors.ErrUnsupported).do("GET /browse").want(t, 501, "cannot list")
	failing(&fresh.Failure{Cause: fresh.NoRoute}).do("GET /browse").want(t, 504, "no_route")
}
