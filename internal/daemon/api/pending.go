package api

import (
	"context"
	"net"
	"net/http"
	"time"
)

// keepAlive stops a client with an idle timeout from hanging up while its origin is at work. Every answer
// starts with the same few bytes, so it sends those ahead, one at a time. An interim answer, such
// as 100 Continue, would break apt, Node's fetch, OkHttp and nginx.
//
// A connection serves one request at a time, so they all share one keepAlive and allocate nothing for it.
type keepAlive struct {
	conn    *conn
	silence time.Duration
	unsent  string // empty but during the first read of a request
	last    time.Time
}

type keepAliveKey struct{}

// withKeepAlive returns the context of a new connection.
func (h *handler) withKeepAlive(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, keepAliveKey{}, &keepAlive{conn: c.(*conn), silence: h.silence})
}

// startKeepAlive lets Pending write, until stopKeepAlive. Nothing else may write meanwhile.
func startKeepAlive(r *http.Request) {
	k, ok := r.Context().Value(keepAliveKey{}).(*keepAlive)
	if !ok {
		return
	}
	k.unsent, k.last = "HTTP/1.0 ", time.Now()
	if r.ProtoAtLeast(1, 1) {
		k.unsent = "HTTP/1.1 "
	}
}

func stopKeepAlive(r *http.Request) {
	if k, ok := r.Context().Value(keepAliveKey{}).(*keepAlive); ok {
		k.unsent = ""
	}
}

// Pending tells the request behind ctx that its origin is slow but at work. A Backend
// may call it only on the goroutine of that request.
func Pending(ctx context.Context) {
	k, ok := ctx.Value(keepAliveKey{}).(*keepAlive)
	if ok && k.unsent != "" && time.Since(k.last) >= k.silence {
		k.conn.sendAhead(k.unsent[0])
		k.unsent, k.last = k.unsent[1:], time.Now()
	}
}
