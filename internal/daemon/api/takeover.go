package api

import "net/http"

// TakeOverRoute takes a POST, which has the gateway's database succeed the one that nodes follow.
const TakeOverRoute = "/take-over"

func (h *handler) takeOver(w http.ResponseWriter, r *http.Request) {
	switch {
	case h.Admin == nil:
		refuse(w, http.StatusNotFound, noDatabase)
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", "POST")
		refuse(w, http.StatusMethodNotAllowed, "this route takes only POST")
	case !h.authorize(w, r):
	default:
		h.answerDone(w, r, h.Admin.TakeOver(r.Context()))
	}
}
