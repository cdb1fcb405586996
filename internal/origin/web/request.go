package web

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// requestHeader returns the header of a request for u.
func (x exchange) requestHeader(u *url.URL) http.Header {
	req := http.Request{Header: http.Header{"Accept": {"*/*"}, "User-Agent": {userAgent(x.base.contact)}}}
	h := req.Header
	if x.base.isHome(u) {
		maps.Copy(h, x.base.header)
		if user := x.base.user; user != nil {
			password, _ := user.Password()
			req.SetBasicAuth(user.Username(), password)
		}
	}
	if namesGzipFile(u) {
		h.Set("Accept-Encoding", "identity") // or the transport would unpack the file: see unpack
	}
	// Only no-cache makes sure of a strong read: many caches heed nothing else, and some send no Age to show it.
	if x.flight.maxLag == 0 && !x.base.avoidNoCache {
		h.Set("Cache-Control", "no-cache")
	} else if x.flight.maxLag < fresh.AnyKnownLag {
		h.Set("Cache-Control", fmt.Sprint("max-age=", fresh.Seconds(x.flight.maxLag)))
	}
	switch old, started := x.old, x.disk.partial(x.name); {
	case started != nil && started.source == resumeSource(u):
		started.askForRest(h)
	case old == nil || old.Source != x.base.recordName(u): // a validator means nothing at another URL
	case old.ETag != "":
		h.Set("If-None-Match", matchingTags(old.ETag))
	case old.Modified != "":
		h.Set("If-Modified-Since", old.Modified)
	}
	return h
}

func userAgent(contact string) string {
	about := "+https://github.com/meshcache/meshcache"
	if contact != "" {
		about += "; " + contact
	}
	return "meshcache/" + version.String() + " (" + about + ")"
}

// matchingTags allows for Apache, which adds -gzip to the tag of what it compresses, and then knows only the plain tag.
func matchingTags(etag string) string {
	if plain, found := strings.CutSuffix(etag, `-gzip"`); found {
		return etag + ", " + plain + `"`
	}
	return etag
}
