package api

import (
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

const heldPage = `<!doctype html>
<meta name=viewport content="width=device-width">
<title>The gateway did not answer</title>
<h1>The gateway did not answer</h1>
<p>This node has a copy of <code>%s</code>, which may have been replaced. %s
<p><a href="%s">Open that copy</a>
`

// offerHeld answers a person whose read has failed with a link to the node's own copy, if it has one.
func (h *handler) offerHeld(w http.ResponseWriter, r *http.Request, got reading) bool {
	failure, failed := errors.AsType[*fresh.Failure](got.err)
	if !failed || statusOf(failure.Cause) != http.StatusGatewayTimeout || !wantsPage(r) || h.Admin != nil {
		return false
	}
	held := h.readKey(r.Context(), got.key, wish{Directives: fresh.Directives{OnlyIfCached: true}})
	if !held.found() {
		return false
	}
	held.body.Close()
	age := "Its age is unknown."
	if now := time.Now(); held.Age < fresh.Unknown {
		age = "It was last known to be current " + humanize.RelTime(now.Add(-max(held.Age, time.Second)), now, "ago.", "")
	}
	// Relative, since a proxy may serve us under a path.
	link := strings.Repeat("../", strings.Count(r.URL.EscapedPath(), "/")-1) + ExactRoute[1:] + "?held&key=" + url.QueryEscape(got.key)
	header := w.Header()
	header.Set(CauseHeader, string(failure.Cause))
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", sandbox("text/html"))
	w.WriteHeader(http.StatusGatewayTimeout)
	fmt.Fprintf(w, heldPage, html.EscapeString(got.key), age, html.EscapeString(link))
	return true
}
