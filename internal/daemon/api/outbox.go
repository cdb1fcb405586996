package api

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// OutboxRoute lists a node's writes. Under it, each has its ID.
const OutboxRoute = "/outbox"

// receiptWait is how long a write waits for its receipt, while nothing is known to stand in the way.
const receiptWait = 4 * time.Second

// Outbox keeps a node's writes. Its methods may fail with a *Refusal or a *fresh.Failure.
type Outbox interface {
	// Open reports whether members may write anywhere.
	Open() bool
	// Queue returns once the write is on the disk.
	Queue(ctx context.Context, w item.Write) (id string, err error)
	// Await returns a write once it is so, or else as it is when ctx ends.
	Await(ctx context.Context, id string, until func(status.Write) bool) (outbox.Sent, error)
	Writes(ctx context.Context) ([]status.Write, error)
	Body(outbox.Sent) (io.ReadCloser, error)
	Forget(ctx context.Context, id string) error
}

// queue takes a write on a node, and answers as the gateway would if that settles it soon.
func (h *handler) queue(w http.ResponseWriter, r *http.Request, key string) {
	var id string
	if !h.receive(w, r, key, func(write item.Write) (err error) {
		id, err = h.Outbox.Queue(r.Context(), write)
		return err
	}) {
		return
	}
	limit := preferredWait(r.Header["Prefer"])
	s, err := h.awaitWrite(r, id, cmp.Or(limit, receiptWait), func(s status.Write) bool { return s.State.Finished() || limit == 0 && s.Problem != "" })
	if err != nil {
		s.Write = status.Write{ID: id, Key: key, State: status.WriteQueued} // the daemon is stopping, but the disk has it
	}
	w.Header().Set("Cache-Control", "no-store")
	if s.State != status.WriteCommitted {
		w.Header().Set("Location", OutboxRoute+"/"+id)
	}
	switch {
	case !s.State.Finished():
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusAccepted)
		_ = json.NewEncoder(w).Encode(s.Write) // the header says all that the client needs
	case s.State != status.WriteCommitted:
		refuse(w, codeOf(s.Outcome), s.Problem)
	default:
		answerWritten(w, r, key, !s.Absent, s.Hash, s.Version)
	}
}

func codeOf(o wire.Outcome) int {
	switch o {
	case wire.Conflicted:
		return http.StatusPreconditionFailed
	case wire.TooLarge:
		return http.StatusRequestEntityTooLarge
	case wire.Unstorable:
		return http.StatusBadRequest
	case wire.Voided:
		return http.StatusInsufficientStorage
	}
	return http.StatusForbidden
}

// awaitWrite ends early when shutdown begins.
func (h *handler) awaitWrite(r *http.Request, id string, limit time.Duration, until func(status.Write) bool) (outbox.Sent, error) {
	ctx, cancel := context.WithTimeout(r.Context(), limit)
	defer cancel()
	defer context.AfterFunc(h.serving, cancel)()
	return h.Outbox.Await(ctx, id, until)
}

func isOutboxRoute(path string) bool {
	return path == OutboxRoute || strings.HasPrefix(path, OutboxRoute+"/")
}

// outbox serves those routes. mayWrite answers for a client that may not see or drop what has been written.
func (h *handler) outbox(w http.ResponseWriter, r *http.Request, mayWrite func(http.ResponseWriter, *http.Request) bool) {
	w.Header().Set("Cache-Control", "no-store")
	id, wantsBody := strings.CutSuffix(strings.TrimPrefix(r.URL.Path[len(OutboxRoute):], "/"), "/body")
	switch {
	case h.Outbox == nil:
		refuse(w, http.StatusNotFound, "only a node has an outbox; ask cached there (port 7420 by default)")
	case r.Method == http.MethodDelete && id != "" && !wantsBody:
		if mayWrite(w, r) {
			h.answerDone(w, r, h.Outbox.Forget(r.Context(), id))
		}
	case !isRead(r):
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "the outbox takes GET and HEAD, and DELETE of one write; write to /items/KEY")
	case id == "":
		h.listWrites(w, r)
	case !wantsBody || mayWrite(w, r):
		h.showWrite(w, r, id, wantsBody)
	}
}

func (h *handler) listWrites(w http.ResponseWriter, r *http.Request) {
	if !h.admit(w, r, h.gates.reports) {
		return
	}
	defer h.gates.reports.leave()
	writes, err := h.Outbox.Writes(r.Context())
	if err != nil {
		h.fail(w, r, err)
		return
	}
	h.sendJSON(w, r, status.Outbox{Writes: writes})
}

func (h *handler) showWrite(w http.ResponseWriter, r *http.Request, id string, wantsBody bool) {
	s, err := h.awaitWrite(r, id, preferredWait(r.Header["Prefer"]), func(s status.Write) bool { return s.State.Finished() })
	switch {
	case err != nil:
		h.fail(w, r, err)
	case !wantsBody:
		h.sendJSON(w, r, s.Write)
	case s.File == "":
		h.fail(w, r, &Refusal{Code: http.StatusNotFound, Cause: Absent, Text: "the write is committed, or is a deletion, so no bytes are kept"})
	default:
		h.sendWritten(w, r, s)
	}
}

func (h *handler) sendWritten(w http.ResponseWriter, r *http.Request, s outbox.Sent) {
	if !h.admit(w, r, h.gates.downloads) {
		return
	}
	defer h.gates.downloads.leave()
	body, err := h.Outbox.Body(s)
	if err != nil {
		h.fail(w, r, err)
		return
	}
	defer body.Close()
	w.Header().Set("Content-Type", s.Type)
	w.Header().Set("Content-Length", strconv.FormatInt(s.Size, 10))
	w.Header().Set("Content-Security-Policy", sandbox(s.Type))
	w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
	if _, err := io.Copy(w, body); err != nil {
		h.Log.Warn("the bytes of a write were cut short", "id", s.ID, "err", err)
	}
}

// checkSitePage admits the pages of the site, and programs. A browser says whose page makes a request, and one in a sandbox has no origin.
func checkSitePage(w http.ResponseWriter, r *http.Request) bool {
	origin, site := r.Header["Origin"], r.Header.Get("Sec-Fetch-Site")
	if (origin == nil || origin[0] == "http://"+r.Host) && (site == "" || site == "same-origin" || site == "none") {
		return true
	}
	refuse(w, http.StatusForbidden, "only the site's own pages may write here")
	return false
}
