package api

import (
	"context"
	"net/http"
	"time"
)

type pendingKey struct{}

// Pending tells the request behind ctx that its origin is slow but at work. A Backend
// may call it only during Read, and on that goroutine.
func Pending(ctx context.Context) {
	if tell, ok := ctx.Value(pendingKey{}).(func()); ok {
		tell()
	}
}

// readContext is for the first read of a request. While the origin is at work it sends
// 100 Continue now and then, or a client with an idle timeout would hang up. 102 Processing
// says this better, but some clients, such as Python's, take it for the answer.
func (h *handler) readContext(w http.ResponseWriter, r *http.Request) context.Context {
	ctx, last := withRanges(r), time.Now()
	if !r.ProtoAtLeast(1, 1) { // HTTP/1.0 has no interim answers
		return ctx
	}
	return context.WithValue(ctx, pendingKey{}, func() {
		if time.Since(last) >= h.silence {
			last = time.Now()
			w.WriteHeader(http.StatusContinue)
		}
	})
}
