package api

import (
	"context"
	"net"
	"net/http"
	"time"
)

// interim sends 100 Continue now and then while a request's origin is at work, or a client with an
// idle timeout would hang up. 102 Processing says this better, but some clients, such as Python's,
// take it for the answer.
//
// A connection serves one request at a time, so they all share one interim and allocate nothing for it.
type interim struct {
	silence time.Duration
	w       http.ResponseWriter // nil but during the first read of a request
	last    time.Time
}

type interimKey struct{}

// withInterim returns the context of a new connection.
func (h *handler) withInterim(ctx context.Context, _ net.Conn) context.Context {
	return context.WithValue(ctx, interimKey{}, &interim{silence: h.silence})
}

// allowInterim lets Pending write to w, until forbidInterim.
func allowInterim(w http.ResponseWriter, r *http.Request) {
	i, ok := r.Context().Value(interimKey{}).(*interim)
	if ok && r.ProtoAtLeast(1, 1) { // HTTP/1.0 has no interim answers
		i.w, i.last = w, time.Now()
	}
}

func forbidInterim(r *http.Request) {
	if i, ok := r.Context().Value(interimKey{}).(*interim); ok {
		i.w = nil
	}
}

// Pending tells the request behind ctx that its origin is slow but at work. A Backend
// may call it only on the goroutine of that request.
func Pending(ctx context.Context) {
	i, ok := ctx.Value(interimKey{}).(*interim)
	if ok && i.w != nil && time.Since(i.last) >= i.silence {
		i.last = time.Now()
		i.w.WriteHeader(http.StatusContinue)
	}
}
