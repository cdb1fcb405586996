package api

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// pieceSize is how much of a body is in memory at a time, for each answer.
const pieceSize = 64 << 10

var pieces = sync.Pool{New: func() any { return new([pieceSize]byte) }}

// send answers with an item's body. Its type and tag are in the header already.
func (h *handler) send(w http.ResponseWriter, r *http.Request, key string, body item.Body, size int64) {
	if mayBeGzippedTile(key, w.Header().Get("Content-Type"), size) {
		h.sendTile(w, r, body, size)
		return
	}
	h.sendBytes(w, r, body, size)
}

// sendBytes answers with body, or with the part of it that the request selects. A whole body does not
// go through http.ServeContent, which reads in smaller pieces.
func (h *handler) sendBytes(w http.ResponseWriter, r *http.Request, body io.ReaderAt, size int64) {
	if isRangeOrConditional(r.Header) {
		h.sendSelected(w, r, body, size)
		return
	}
	w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	if r.Method == http.MethodHead {
		return
	}
	buf := pieces.Get().(*[pieceSize]byte)
	defer pieces.Put(buf)
	for off := int64(0); off < size; off += pieceSize {
		piece := buf[:min(size-off, pieceSize)]
		if n, err := body.ReadAt(piece, off); n < len(piece) {
			if off > 0 {
				h.abort(r, err)
			}
			h.failRead(w, r, err)
			return
		}
		if _, err := w.Write(piece); err != nil {
			return // the client has gone
		}
	}
}

// sendSelected answers a request that has a range or a condition.
func (h *handler) sendSelected(w http.ResponseWriter, r *http.Request, body io.ReaderAt, size int64) {
	reader, late := &guardedReader{body: body}, &lateStatus{ResponseWriter: w, code: http.StatusOK}
	http.ServeContent(late, r, "", time.Time{}, io.NewSectionReader(reader, 0, size))
	switch err := reader.detach(); {
	case err == nil:
		late.send()
	case late.sent:
		h.abort(r, err)
	default:
		h.failRead(w, r, err)
	}
}

// lateStatus holds the status back until the first byte of the body, so that a
// range which cannot be read gets an error and not a broken connection.
type lateStatus struct {
	http.ResponseWriter
	code int
	sent bool
}

func (w *lateStatus) WriteHeader(code int) { w.code = code }

func (w *lateStatus) Write(p []byte) (int, error) {
	w.send()
	return w.ResponseWriter.Write(p)
}

func (w *lateStatus) send() {
	if !w.sent {
		w.sent = true
		w.ResponseWriter.WriteHeader(w.code)
	}
}

// failRead answers for a body that could not be read, before any of it has been sent.
func (h *handler) failRead(w http.ResponseWriter, r *http.Request, err error) {
	h.resetHeader(w, r)
	if _, hasCause := errors.AsType[*fresh.Failure](err); !hasCause {
		err = &fresh.Failure{Cause: fresh.Storage, Detail: "cannot read the stored body: " + err.Error()}
	}
	h.fail(w, r, err)
}

// resetHeader takes back what has been said of an item.
func (h *handler) resetHeader(w http.ResponseWriter, r *http.Request) {
	clear(w.Header())
	h.allowOrigin(w, r)
}

// isRangeOrConditional ignores conditions on dates, because items have none.
func isRangeOrConditional(h http.Header) bool {
	return h["Range"] != nil || h["If-None-Match"] != nil || h["If-Match"] != nil
}

// abort breaks the connection, so that half a body cannot pass for a whole one.
func (h *handler) abort(r *http.Request, err error) {
	switch _, fromMesh := errors.AsType[*fresh.Failure](err); {
	case r.Context().Err() != nil: // the client has left, or the daemon is stopping
	case fromMesh:
		h.Log.Warn("an answer was cut short", "path", r.URL.Path, "err", err)
	default:
		h.Log.Error("cannot read a stored body", "path", r.URL.Path, "err", err)
	}
	panic(http.ErrAbortHandler)
}

// guardedReader wraps a body for http.ServeContent, which hides read errors, and which reads
// multiple ranges in a goroutine that can outlive the call.
type guardedReader struct {
	mu   sync.Mutex
	body io.ReaderAt // nil once detached
	err  error
}

func (g *guardedReader) ReadAt(p []byte, off int64) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.body == nil {
		return 0, errors.New("the answer is over")
	}
	n, err := g.body.ReadAt(p, off)
	if n < len(p) {
		g.err = err
	}
	return n, err
}

// detach stops further reads, and returns the error of a read that fell short.
func (g *guardedReader) detach() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.body = nil
	return g.err
}
