package api

import (
	"cmp"
	"fmt"
	"net/http"
	"strconv"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
)

const estimateRoute = "/pins/estimate"

func (h *handler) changeArea(w http.ResponseWriter, r *http.Request) {
	a, maxBytes, ok := checkArea(w, r)
	if !ok {
		return
	}
	var (
		existed bool
		err     error
	)
	if r.Method == http.MethodPut {
		err = h.Pinner.PinArea(a, maxBytes)
	} else {
		existed, err = h.Pinner.UnpinArea(a)
	}
	answerChange(w, r, fmt.Sprintf("%q of %s at zoom %s", a.Template, a.BBoxText(), a.ZoomText()), existed, err)
}

// estimate is guarded like a change of pins, because it fetches tiles.
func (h *handler) estimate(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", "POST")
		refuse(w, http.StatusMethodNotAllowed, "an estimate takes POST")
		return
	}
	if !checkLocal(w, r) {
		return
	}
	a, _, ok := checkArea(w, r)
	if !ok || !h.admit(w, r, h.gates.listings) {
		return
	}
	defer h.gates.listings.leave()
	estimate, err := h.Pinner.Estimate(r.Context(), a)
	if err != nil {
		h.fail(w, r, err)
		return
	}
	h.sendJSON(w, r, estimate)
}

func checkArea(w http.ResponseWriter, r *http.Request) (a area.Area, maxBytes int64, ok bool) {
	query, ok := checkQuery(w, r, "template", "bbox", "zoom", "max_bytes")
	if !ok {
		return a, 0, false
	}
	a, err := area.Parse(query.Get("template"), query.Get("bbox"), query.Get("zoom"))
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return a, 0, false
	}
	maxBytes, err = strconv.ParseInt(cmp.Or(query.Get("max_bytes"), "0"), 10, 64)
	if err != nil || maxBytes < 0 {
		refuse(w, http.StatusBadRequest, fmt.Sprintf("max_bytes %.80q is not a number of bytes", query.Get("max_bytes")))
		return a, 0, false
	}
	return a, maxBytes, true
}
