package api

import (
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const siteIndex = "index.html"

// Site is a prefix that is served as a web site. Its port gives it an origin of its own, which is
// what keeps its scripts from the status, the pins and writes.
type Site struct {
	Prefix    string // ends in a slash
	Listeners []net.Listener
}

func (s *Site) status() *status.Site {
	if s == nil {
		return nil
	}
	site := &status.Site{Prefix: s.Prefix, Listen: []string{}}
	for _, ln := range s.Listeners {
		site.Listen = append(site.Listen, ln.Addr().String())
	}
	return site
}

func (h *handler) serveSite(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	switch {
	case !h.checkHost(w, r):
	case !isRead(r):
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "a site takes only GET and HEAD")
	case strings.HasPrefix(r.URL.Path, itemsRoute):
		// These keep their sandbox: only what is under the prefix may run as the site.
		h.item(w, r, targetOf(r.URL, itemsRoute))
	default:
		h.sitePage(w, r)
	}
}

func (h *handler) sitePage(w http.ResponseWriter, r *http.Request) {
	path := strings.TrimPrefix(r.URL.Path, "/")
	if leavesRoot(path) {
		refuse(w, http.StatusNotFound, "a site has nothing above its root")
		return
	}
	key := h.Site.Prefix + path
	isFolder := strings.HasSuffix(key, "/")
	if isFolder {
		key += siteIndex
	}
	asked, ok := checkDirectives(w, r)
	if !ok || !checkKey(w, key) {
		return
	}
	start := time.Now()
	allowInterim(w, r)
	got := h.readKey(withRanges(r), key, h.firstRead(r, key, asked))
	forbidInterim(r)
	if !isFolder && mayBeFolder(got) {
		if index := h.readKey(r.Context(), key+"/"+siteIndex, asked); index.found() {
			index.body.Close()
			redirectToFolder(w, r)
			return
		}
	}
	got, start = h.awaitChange(w, r, got, asked, start)
	h.answer(w, r, got, start)
}

// leavesRoot spots a path that an origin which resolves dots would take out of the prefix.
func leavesRoot(path string) bool { return strings.Contains("/"+path+"/", "/../") }

// mayBeFolder counts a read that found no AP, since a pin holds a folder's index but no proof
// that the folder's own name is absent.
func mayBeFolder(got reading) bool {
	if item.CheckKey(got.key+"/"+siteIndex) != nil {
		return false
	}
	if got.err != nil {
		return causeOf(got.err) == fresh.NoRoute
	}
	return got.Meta.Absent
}

// redirectToFolder adds the slash that the index's relative links need. The target is relative,
// so that no path, such as //example.org, can make it name another host.
func redirectToFolder(w http.ResponseWriter, r *http.Request) {
	name := r.URL.Path[strings.LastIndexByte(r.URL.Path, '/')+1:]
	target := url.URL{Path: "./" + name + "/", RawQuery: r.URL.RawQuery}
	w.Header().Set("Location", target.String())
	w.Header().Set("Cache-Control", "no-cache")
	w.WriteHeader(http.StatusFound)
}
