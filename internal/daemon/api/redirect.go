package api

import (
	"io"
	"net/http"
	"strings"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

// followSite passes on an upstream site's redirect of a web page to another folder. The AP has followed it,
// but the page's relative links work only at its own address. If it reports true, it has closed got.
func (h *handler) followSite(w http.ResponseWriter, r *http.Request, got reading, asked fresh.Directives) bool {
	if !got.found() || mediatype.Essence(got.Meta.Type) != "text/html" {
		return false
	}
	if site, _ := h.fromSite(r.Context(), stemOf(folderOf(got.key)), nil); !site {
		return false
	}
	moved := h.readKey(r.Context(), item.LocationKey(got.key), wish{Directives: asked})
	if !moved.found() {
		return false
	}
	defer moved.body.Close()
	location, err := io.ReadAll(io.NewSectionReader(moved.body, 0, min(moved.Meta.Size, maxHeader)))
	// A site's port may serve only a part of the upstream site.
	if err != nil || strings.Count(string(location), "../") >= strings.Count(r.URL.EscapedPath(), "/") {
		return false
	}
	got.body.Close()
	redirect(w, r, string(location))
	return true
}

// redirectToFolder adds the slash that the relative links of a folder's page need.
func redirectToFolder(w http.ResponseWriter, r *http.Request) {
	path := r.URL.EscapedPath()
	redirect(w, r, path[strings.LastIndexByte(path, '/')+1:]+"/")
}

// redirect takes a relative path. None, not even //example.org, can make it name another host.
func redirect(w http.ResponseWriter, r *http.Request, path string) {
	w.Header().Set("Location", "./"+path+queryOf(r.URL))
	w.Header().Set("Cache-Control", "no-cache")
	w.WriteHeader(http.StatusFound)
}
