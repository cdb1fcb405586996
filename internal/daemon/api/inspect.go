package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/meshcache/meshcache/internal/model/status"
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
	s.Pins = h.Settings().withOfflineLimits(s.Pins)
	s.Site = h.siteStatus()
	h.sendJSON(w, r, s)
}

func (h *handler) list(w http.ResponseWriter, r *http.Request) {
	query, ok := checkQuery(w, r, "prefix", "contains", "after", "limit")
	if !ok {
		return
	}
	var err error
	limit := MaxPage
	if text := query.Get("limit"); text != "" {
		limit, err = strconv.Atoi(text)
		if err != nil || limit < 1 {
			refuse(w, http.StatusBadRequest, fmt.Sprintf("limit %q is not a number from 1 to %d", text, MaxPage))
			return
		}
		limit = min(limit, MaxPage)
	}
	page, err := h.find(r.Context(), selection{query.Get("prefix"), query.Get("after"), strings.ToLower(query.Get("contains")), limit})
	if err != nil {
		h.fail(w, r, err)
		return
	}
	h.sendJSON(w, r, page)
}

// checkQuery returns the parameters of r, if all are among those known.
func checkQuery(w http.ResponseWriter, r *http.Request, known ...string) (url.Values, bool) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		refuse(w, http.StatusBadRequest, "cannot read the query: "+err.Error())
		return nil, false
	}
	for name := range query {
		if !slices.Contains(known, name) {
			refuse(w, http.StatusBadRequest, fmt.Sprintf("unknown parameter %q; there are %s", name, english.WordSeries(known, "and")))
			return nil, false
		}
	}
	return query, true
}

func (h *handler) sendJSON(w http.ResponseWriter, r *http.Request, v any) {
	h.sendAs(w, r, "application/json", v)
}

func (h *handler) sendAs(w http.ResponseWriter, r *http.Request, contentType string, v any) {
	text, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		h.fail(w, r, err)
		return
	}
	w.Header().Set("Content-Type", contentType)
	_, _ = w.Write(append(text, '\n')) // fails only if the client has gone
}

// neverNull spares clients a special case for an empty list.
func neverNull[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
