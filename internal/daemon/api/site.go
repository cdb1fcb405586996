package api

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const siteIndex = "index.html"

// A site has a port of its own, and so an origin of its own. That keeps its scripts from the status and the pins, and from writing unless that is asked for.

func (h *handler) siteStatus() *status.Site {
	if len(h.SiteListeners) == 0 {
		return nil
	}
	site := &status.Site{Prefix: h.Settings().SitePrefix}
	for _, ln := range h.SiteListeners {
		site.Listen = append(site.Listen, ln.Addr().String())
	}
	return site
}

func (h *handler) serveSite(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	switch prefix := h.Settings().SitePrefix; {
	case !h.checkHost(w, r):
	case prefix == "":
		refuse(w, http.StatusNotFound, "no site has been set: see --site, and `meshcache fleet set site=PREFIX`")
	case h.SiteWrites && isRead(r) && isOutboxRoute(r.URL.Path):
		h.outbox(w, r, checkSitePage)
	case !isRead(r) && (!h.SiteWrites || !strings.HasPrefix(r.URL.Path, itemsRoute)):
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "a site takes only GET and HEAD; with --site-writes, its pages may write to /items/KEY")
	case strings.HasPrefix(r.URL.Path, itemsRoute):
		// These keep their sandbox: only what is under the prefix may run as the site.
		h.item(w, r, checkSitePage)
	default:
		h.sitePage(w, r, prefix)
	}
}

func (h *handler) sitePage(w http.ResponseWriter, r *http.Request, prefix string) {
	if leavesRoot(r.URL.Path) {
		refuse(w, http.StatusNotFound, "a site has nothing above its root")
		return
	}
	asked, ok := checkDirectives(w, r)
	if !ok {
		return
	}
	t := siteTarget(prefix, r.URL)
	isFolder := strings.HasSuffix(t.key, "/")
	from := func(ctx context.Context, asked wish) reading {
		asked.whole = true
		if isFolder {
			return h.readFolderPage(ctx, t, asked)
		}
		return h.readTarget(ctx, t, asked)
	}
	start := time.Now()
	got := h.readFirst(r, t.key, from, asked)
	if h.followSite(w, r, got, asked) {
		return
	}
	if !isFolder && mayBeFolder(got) {
		if page := h.readFolderPage(r.Context(), t.with("/"), wish{Directives: asked, whole: true}); page.found() {
			page.body.Close()
			redirectToFolder(w, r)
			return
		}
	}
	got, start = h.awaitChange(w, r, got, from, asked, start)
	h.answer(w, r, got, start)
}

// siteTarget keeps the query only for an upstream site. Before files, it is for the page's scripts or a browser's cache.
func siteTarget(prefix string, u *url.URL) target {
	t := targetOf(&url.URL{Path: u.Path, RawPath: u.RawPath}, "/")
	t.key, t.siteKey = prefix+t.key, prefix+t.siteKey+queryOf(u)
	t.stem, t.equivalent = stemOf(folderOf(t.siteKey)), t.equivalent && u.RawQuery == ""
	return t
}

// with adds plain text to the path of a site's target.
func (t target) with(name string) target {
	path, _, _ := strings.Cut(t.siteKey, "?")
	t.key, t.siteKey = t.key+name, path+name+t.siteKey[len(path):]
	return t
}

// readFolderPage reads what an upstream site has at a folder's own address, or else the folder's index.html.
func (h *handler) readFolderPage(ctx context.Context, t target, asked wish) reading {
	if site, doubt := h.fromSite(ctx, t.stem, asked.pending); !site && doubt == nil {
		return h.readPath(ctx, t.key+siteIndex, asked)
	}
	key := t.siteKey
	if !strings.Contains(key, "?") {
		key += "?" // as in orFrontPage
	}
	own := h.readKey(ctx, key, asked)
	if own.found() {
		return own
	}
	if index := h.readTarget(ctx, t.with(siteIndex), asked); index.found() || own.absent() {
		return index
	}
	return own
}

// leavesRoot spots a path that an origin which resolves dots would take out of the prefix.
func leavesRoot(path string) bool { return strings.Contains("/"+path+"/", "/../") }

// mayBeFolder counts a read that found no AP to follow, since a node may hold a folder's index but no
// proof that the folder's own name is absent.
func mayBeFolder(got reading) bool {
	if item.CheckKey(got.key+"/"+siteIndex) != nil {
		return false
	}
	if got.err != nil {
		cause := causeOf(got.err)
		return cause == fresh.NoRoute || cause == fresh.Conflict
	}
	return got.Meta.Absent
}
