package api

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/mediatype"
)

// Any admits all, if it is among Options.Hosts or Options.Origins.
const Any = "*"

const (
	exposedHeaders = "Accept-Ranges, Age, Cache-Status, Content-Range, ETag, Preference-Applied, Retry-After, " + CauseHeader + ", " + VersionHeader
	readHeaders    = "Cache-Control, If-Match, If-None-Match, If-Range, Pragma, Prefer, Range"
)

// sandbox returns the Content-Security-Policy of an item. None may run a script, and a web page gets an
// origin of its own. The player that a browser makes for a recording needs ours, to fetch it again.
func sandbox(contentType string) string {
	essence := mediatype.Essence(contentType)
	kind, _, _ := strings.Cut(essence, "/")
	if kind == "audio" || kind == "video" || slices.Contains(playedTypes, essence) {
		return "sandbox allow-downloads allow-same-origin"
	}
	return "sandbox allow-downloads"
}

var playedTypes = []string{"application/ogg", "application/vnd.apple.mpegurl", "application/x-mpegurl"}

// checkHost defeats DNS rebinding. A foreign page can point its own name at
// this machine, but its requests then still carry that name.
func (h *handler) checkHost(w http.ResponseWriter, r *http.Request) bool {
	name := r.Host
	if colon := strings.LastIndexByte(name, ':'); colon > strings.LastIndexByte(name, ']') {
		name = name[:colon]
	}
	name = strings.ToLower(strings.TrimSuffix(name, "."))
	// A browser always sends a name, and never asks the DNS about localhost.
	if name == "" || name == "localhost" || isAddress(name) || strings.HasSuffix(name, ".localhost") ||
		slices.Contains(h.Hosts, name) || slices.Contains(h.Hosts, Any) {
		return true
	}
	refuse(w, http.StatusForbidden, fmt.Sprintf("this daemon does not answer to the name %.260q; use its IP address, or add the name to --allow-hosts", name))
	return false
}

func isAddress(name string) bool {
	if name[0] == '[' {
		name = strings.TrimSuffix(name[1:], "]")
	}
	_, err := netip.ParseAddr(name)
	return err == nil
}

// allowOrigin lets the page that sent a read see the answer, if its origin is listed.
func (h *handler) allowOrigin(w http.ResponseWriter, r *http.Request) bool {
	if len(h.Origins) == 0 {
		return false
	}
	header := w.Header()
	header.Set("Vary", "Origin")
	origin := r.Header["Origin"]
	if len(origin) != 1 || !h.isListed(origin[0]) {
		return false
	}
	header["Access-Control-Allow-Origin"] = origin
	header.Set("Access-Control-Expose-Headers", exposedHeaders)
	return true
}

// guardScript stops a page of another site from running an item, which would show it what the item holds.
// A page that embeds a script sends no Origin, but cannot forge its Referer.
func (h *handler) guardScript(w http.ResponseWriter, r *http.Request, contentType string) {
	if !strings.Contains(strings.ToLower(contentType), "script") {
		return
	}
	policy := "same-site"
	if page, err := url.Parse(r.Referer()); err == nil && h.isListed(page.Scheme+"://"+page.Host) {
		policy = "cross-origin"
	}
	w.Header().Set("Cross-Origin-Resource-Policy", policy)
}

func (h *handler) isListed(origin string) bool {
	return slices.Contains(h.Origins, origin) || slices.Contains(h.Origins, Any)
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header["Access-Control-Request-Method"] != nil
}

// preflight answers a browser that asks what a page of another origin may send.
func (h *handler) preflight(w http.ResponseWriter, r *http.Request) {
	switch method := r.Header.Get("Access-Control-Request-Method"); {
	case method != http.MethodGet && method != http.MethodHead:
		refuse(w, http.StatusForbidden, "a page of another origin may only read")
	case !h.allowOrigin(w, r):
		refuse(w, http.StatusForbidden, fmt.Sprintf("the origin %.260q is not in --allow-origins", r.Header.Get("Origin")))
	default:
		w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD")
		w.Header().Set("Access-Control-Allow-Headers", readHeaders)
		w.Header().Set("Access-Control-Allow-Private-Network", "true")
		w.Header().Set("Access-Control-Max-Age", "600")
		w.WriteHeader(http.StatusNoContent)
	}
}
