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

// send answers with body, or with the part of it that the request selects. A whole body does not
// go through http.ServeContent, which would send 200 before a first read that may fail.
func (h *handler) send(w http.ResponseWriter, r *http.Request, body item.Body, size int64) {
	if isRangeOrConditional(r.Header) {
		reader := &guardedReader{body: body}
		http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(reader, 0, size))
		if err := reader.detach(); err != nil {
			h.abort(r, err)
		}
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
			clear(w.Header())
			h.allowOrigin(w, r)
			h.fail(w, r, &fresh.Failure{Cause: fresh.Storage, Detail: "cannot read the stored body: " + err.Error()})
			return
		}
		if _, err := w.Write(piece); err != nil {
			return // the client has gone
		}
	}
}

// isRangeOrConditional ignores conditions on dates, because items have none.
func isRangeOrConditional(h http.Header) bool {
	return h["Range"] != nil || h["If-None-Match"] != nil || h["If-Match"] != nil
}

// abort breaks the connection, so that half a body cannot pass for a whole one.
func (h *handler) abort(r *http.Request, err error) {
	h.Log.Error("cannot read a stored body", "path", r.URL.Path, "err", err)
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
