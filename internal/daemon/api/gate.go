package api

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// quota bounds one kind of request: so many are under way, and so many more wait their turn.
type quota struct{ running, waiting int }

// gate holds requests to a quota.
type gate struct {
	what     string // the requests, in the plural
	running  chan struct{}
	waiting  chan struct{}
	patience time.Duration
	// watch, if set, is called as a request begins to wait. Each time that patience runs out, its
	// result reports whether those ahead have got far enough to be worth waiting on.
	watch func() (progressed func() bool)
}

func newGate(what string, q quota, patience time.Duration) *gate {
	return &gate{what: what, running: make(chan struct{}, q.running), waiting: make(chan struct{}, q.waiting), patience: patience}
}

// enter takes a place, which leave gives back.
func (g *gate) enter(ctx context.Context) error {
	if take(g.running) {
		return nil
	}
	if !take(g.waiting) {
		return g.full()
	}
	defer func() { <-g.waiting }()
	// One wait on the channel keeps its place in the queue, however often patience is renewed.
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	go func() { giveUp(g.outwait(ctx)) }()
	select {
	case g.running <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// outwait returns why a request should wait no longer.
func (g *gate) outwait(ctx context.Context) error {
	progressed := func() bool { return false }
	if g.watch != nil {
		progressed = g.watch()
	}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(g.patience):
		}
		if !progressed() {
			return g.full()
		}
	}
}

func (g *gate) leave() { <-g.running }

func (g *gate) full() error {
	return &fresh.Failure{Cause: fresh.Overloaded, Detail: fmt.Sprintf("%d %s are under way already", cap(g.running), g.what)}
}

// admit takes a place at g, or answers the request itself and reports false.
func (h *handler) admit(w http.ResponseWriter, r *http.Request, g *gate) bool {
	err := g.enter(r.Context())
	switch {
	case err == nil:
		return true
	case r.ContentLength != 0 && causeOf(err) == fresh.Overloaded:
		refuseUpload(w, r, err, g.patience)
	default:
		h.fail(w, r, err)
	}
	return false
}

// refuseUpload answers at once, and then discards the body for a while. Many clients read nothing
// until they have sent it all, and closing on them would turn the refusal into a broken pipe.
func refuseUpload(w http.ResponseWriter, r *http.Request, cause error, linger time.Duration) {
	conn := http.NewResponseController(w)
	_ = conn.EnableFullDuplex() // without it the refusal is only less sure to arrive
	text := overloaded(w.Header(), cause.Error())
	w.WriteHeader(http.StatusServiceUnavailable)
	_, _ = io.WriteString(w, text) // Flush fails too if the client has gone
	if conn.Flush() == nil && conn.SetReadDeadline(time.Now().Add(linger)) == nil {
		_, _ = io.CopyN(io.Discard, r.Body, item.MaxBody) // however it ends, the connection does
	}
}

// overloaded sets the header of a 503 that ends its connection, and returns its body.
func overloaded(header http.Header, detail string) string {
	text := fmt.Sprintf("%s: %s\n", fresh.Overloaded, detail)
	header.Set(CauseHeader, string(fresh.Overloaded))
	header.Set("Retry-After", "1")
	header.Set("Cache-Control", "no-store")
	header.Set("Connection", "close")
	header.Set("Content-Type", "text/plain; charset=utf-8")
	header.Set("Content-Length", strconv.Itoa(len(text)))
	return text
}
