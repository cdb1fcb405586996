package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/meshcache/meshcache/internal/status"
)

// MaxPage is the most items in one answer to GET /list, and the default.
const MaxPage = 1000

// Page is the body of GET /list.
type Page struct {
	Items []status.Item `json:"items"`
	Next  string        `json:"next,omitempty"` // the after of the next page, if there is one
}

func (h *handler) status(w http.ResponseWriter, r *http.Request) {
	s, err := h.Backend.Status(r.Context())
	if err != nil {
		h.fail(w, r, err)
		return
	}
	s.Neighbours, s.Transfers = neverNull(s.Neighbours), neverNull(s.Transfers)
	s.Pins = neverNull(s.Pins)
	h.sendJSON(w, r, s)
}

func (h *handler) list(w http.ResponseWriter, r *http.Request) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		refuse(w, http.StatusBadRequest, "cannot read the query: "+err.Error())
		return
	}
	for name := range query {
		if name != "prefix" && name != "after" && name != "limit" {
			refuse(w, http.StatusBadRequest, fmt.Sprintf("unknown parameter %q; there are prefix, after and limit", name))
			return
		}
	}
	limit := MaxPage
	if text := query.Get("limit"); text != "" {
		if limit, err = strconv.Atoi(text); err != nil || limit < 1 {
			refuse(w, http.StatusBadRequest, fmt.Sprintf("limit %q is not a number from 1 to %d", text, MaxPage))
			return
		}
		limit = min(limit, MaxPage)
	}
	// One item more than the page tells whether another page follows.
	items, err := h.Backend.List(r.Context(), query.Get("prefix"), query.Get("after"), limit+1)
	if err != nil {
		h.fail(w, r, err)
		return
	}
	page := Page{Items: neverNull(items)}
	if len(items) > limit {
		page = Page{Items: items[:limit], Next: items[limit-1].Key}
	}
	h.sendJSON(w, r, page)
}

func (h *handler) sendJSON(w http.ResponseWriter, r *http.Request, v any) {
	text, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		h.fail(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(append(text, '\n')) // nobody is left to tell
}

// neverNull spares clients a special case for an empty list.
func neverNull[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
