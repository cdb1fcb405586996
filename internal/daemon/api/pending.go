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
type keepAlive struct {
	conn    *conn
	silence time.Duration
	unsent  string
	last    time.Time
}

// connKey is the only way that net/http offers from a request to its connection.
type connKey struct{}

func withConn(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, c)
}

// keepAlive returns the function that tells r's client of a slow origin, or nil. It is for
// the request's first read, during which nothing else writes.
func (h *handler) keepAlive(r *http.Request) (pending func()) {
	c, ok := r.Context().Value(connKey{}).(*conn)
	if !ok {
		return nil
	}
	k := &keepAlive{conn: c, silence: h.silence, unsent: "HTTP/1.0 ", last: time.Now()}
	if r.ProtoAtLeast(1, 1) {
		k.unsent = "HTTP/1.1 "
	}
	return k.pending
}

func (k *keepAlive) pending() {
	if k.unsent != "" && time.Since(k.last) >= k.silence {
		k.conn.sendAhead(k.unsent[0])
		k.unsent, k.last = k.unsent[1:], time.Now()
	}
}
