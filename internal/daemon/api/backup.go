package api

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/meshcache/meshcache/internal/model/mediatype"
)

const noDatabase = "a node has no database; ask apserver on the gateway (port 7421 by default)"

// Backups copies a database while it is in use.
type Backups interface {
	Backup(ctx context.Context) (backup io.ReadCloser, size int64, err error)
}

func (h *handler) backup(w http.ResponseWriter, r *http.Request) {
	mount := r.URL.Query().Get("mount")
	switch {
	case h.Admin == nil:
		refuse(w, http.StatusNotFound, noDatabase)
		return
	case !h.authorize(w, r):
		return
	case len(h.Backups) == 0:
		refuse(w, http.StatusNotImplemented, "this AP runs with --origin; back that database up with its own tools")
		return
	case h.Backups[mount] == nil:
		refuse(w, http.StatusNotFound, fmt.Sprintf("name the mount of an embedded database, with --mount or ?mount=; there are %q", slices.Sorted(maps.Keys(h.Backups))))
		return
	case !h.backingUp.TryLock(): // each takes as much disk as the database
		refuse(w, http.StatusConflict, "another backup is under way")
		return
	}
	defer h.backingUp.Unlock()
	backup, size, err := h.Backups[mount].Backup(r.Context())
	if err != nil {
		h.fail(w, r, err)
		return
	}
	defer backup.Close()
	w.Header().Set("Content-Type", mediatype.Binary)
	w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	if _, err := io.Copy(w, backup); err != nil {
		h.Log.Warn("a backup was cut short", "err", err)
	}
}
