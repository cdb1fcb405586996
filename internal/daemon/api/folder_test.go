package api

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const acceptPage = "Accept: text/html,application/xhtml+xml,*/*;q=0.8"

// browsable is a node whose AP has the items of offered.
type browsable struct {
	*siteStore
	offered sortedKeys
	age     float64
}

func (b browsable) Browse(_ context.Context, at browse.Cursor) (status.Folder, error) {
	folder, err := browse.Read(at, func(after string, limit int) ([]item.Meta, error) {
		return b.offered.list(at.Prefix, after, limit), nil
	})
	folder.Age, folder.Stale = &b.age, b.age > 0
	return folder, err
}

type sortedKeys []string

func (keys sortedKeys) list(prefix, after string, limit int) (list []item.Meta) {
	for _, key := range keys {
		if key > after && strings.HasPrefix(key, prefix) && len(list) < limit {
			list = append(list, item.Meta{Key: key})
		}
	}
	return list
}

func manyKeys(n int) (keys sortedKeys) {
	for i := range n {
		keys = append(keys, fmt.Sprintf("w/%05d", i))
	}
	return keys
}

func TestAFolderHasAPageOfLinks(t *testing.T) {
	offered := append(manyKeys(250), `w/<b>"?#`, "w/a:1+cpu.whl", "w/sub/a", "w/sub/b", "x/", "x/a")
	s := start(t, Options{Backend: browsable{siteStore: newSiteStore("x/"), offered: offered}}, defaultLimits)
	page := s.do("GET /items/w/", acceptPage)
	for _, link := range []string{`"./00249">00249<`, `"./%3Cb%3E%22%3F%23">&lt;b&gt;&#34;?#<`, `"./a:1+cpu.whl"`, `"./sub/">sub/<`} {
		page.want(t, 200, link, "Content-Security-Policy: sandbox allow-downloads")
	}
	if n := strings.Count(page.body, "<a "); n != 253 {
		t.Errorf("%d links, want 253", n)
	}
	s.do("GET /items/w", acceptPage).want(t, 302, "", "Location: ./w/")
	s.wantItems(itemsRoute, map[string]string{"x/": "x/"})
	s.do("GET /items/none/", acceptPage).want(t, 404, "absent")
	s.do("GET /items/none", acceptPage).want(t, 404, "absent")
	for _, accept := range []string{"*/*", "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"} {
		s.do("GET /items/w/", "Accept: "+accept).want(t, 404, "absent")
	}

	long := start(t, Options{Backend: browsable{siteStore: newSiteStore(), offered: manyKeys(maxIndex + 1)}}, defaultLimits)
	long.do("GET /items/w/", acceptPage).want(t, 501, "10000 names")
}

func TestAFoldersPageShowsNoOldNames(t *testing.T) {
	held := []string{"pinned/new", "pinned/sub/a", "pinned/sub/b"}
	for _, store := range []*siteStore{newSiteStore(held...), newSiteStore(held...).leaveCoverage()} {
		s := start(t, Options{Backend: browsable{store, sortedKeys{"pinned/old"}, 3600}, Settings: Settings{ServeOffline: true}.Always}, defaultLimits)
		s.do("GET /items/pinned/", acceptPage).want(t, 200, "holds:</p>\n"+`<a href="./new">new</a><br>`+"\n"+`<a href="./sub/">sub/</a><br>`)
		s.do("GET /items/pinned", acceptPage).want(t, 302, "", "Location: ./pinned/")
	}
	far := start(t, Options{Backend: newSiteStore(held...).leaveCoverage()}, defaultLimits)
	far.do("GET /items/other/", acceptPage, "Cache-Control: no-cache").want(t, 504, "no_route")
}
