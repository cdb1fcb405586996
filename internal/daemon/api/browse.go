package api

import (
	"context"
	"errors"
	"net/http"

	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Browser is a Backend that can show what the AP has, a folder at a time.
type Browser interface {
	// Browse fails with errors.ErrUnsupported if the AP has no listing.
	Browse(ctx context.Context, at browse.Cursor) (status.Folder, error)
}

func (h *handler) browse(w http.ResponseWriter, r *http.Request) {
	browser, ok := h.Backend.(Browser)
	if !ok {
		refuse(w, http.StatusNotFound, "this box serves no items; ask the server or a node")
		return
	}
	query, ok := checkQuery(w, r, "prefix", "after")
	if !ok {
		return
	}
	at := browse.Cursor{Prefix: query.Get("prefix"), After: query.Get("after")}
	if err := at.Check(); err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	switch folder, err := browser.Browse(r.Context(), at); {
	case errors.Is(err, errors.ErrUnsupported):
		refuse(w, http.StatusNotImplemented, "the AP cannot list these items: they come from a web site")
	case err != nil:
		h.fail(w, r, err)
	default:
		folder.Entries = neverNull(folder.Entries)
		h.sendJSON(w, r, folder)
	}
}
