package web

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/origin"
)

// uplink is a Site before a scripted server, joined by pipes, in a bubble's time.
type uplink struct {
	*Site
	t     *testing.T
	down  atomic.Bool // dialling fails
	dials atomic.Int32
	conns chan net.Conn

	mu       sync.Mutex
	requests []*http.Request
}

func onUplink(t *testing.T, serve http.HandlerFunc, test func(*uplink)) {
	synctest.Test(t, func(t *testing.T) {
		u := &uplink{t: t, conns: make(chan net.Conn)}
		server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			u.mu.Lock()
			u.requests = append(u.requests, req)
			u.mu.Unlock()
			serve(w, req)
		})}
		go func() { _ = server.Serve(pipeListener(u.conns)) }()
		t.Cleanup(func() {
			server.Close()
			time.Sleep(time.Hour) // for handlers that are asleep
		})
		u.Site = open(t, "http://site.invalid/", t.TempDir(), 16<<20)
		start := time.Now()
		u.now = func() clock.Time { return clock.Time(time.Since(start) + 1) }
		u.transport.Proxy, u.transport.DialContext = nil, u.dial
		test(u)
	})
}

func (u *uplink) dial(context.Context, string, string) (net.Conn, error) {
	u.dials.Add(1)
	if u.down.Load() {
		return nil, errors.New("network is unreachable")
	}
	near, far := net.Pipe()
	u.conns <- far
	return near, nil
}

type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	conn, open := <-l
	if !open {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (l pipeListener) Close() error { close(l); return nil }
func (pipeListener) Addr() net.Addr { return &net.UnixAddr{} }

func (u *uplink) seen() []*http.Request {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.requests)
}

// read looks key up as the daemon does, in calls of 4 s for as long as the answer is on its way.
func (u *uplink) read(key string, maxLag time.Duration) (c origin.Copy, took time.Duration, err error) {
	time.Sleep(time.Microsecond) // or it would begin at the very moment of the last request
	began, lookup := time.Now(), origin.Lookup{Key: key, Began: u.now(), MaxLag: maxLag}
	for {
		ctx, cancel := context.WithTimeout(u.t.Context(), 4*time.Second)
		c, err = u.Find(ctx, lookup)
		cancel()
		if !errors.Is(err, origin.ErrPending) {
			return c, time.Since(began), err
		}
	}
}

// abandon asks for key, and leaves after a moment.
func (u *uplink) abandon(key string) {
	ctx, cancel := context.WithTimeout(u.t.Context(), time.Millisecond)
	defer cancel()
	if _, err := u.Find(ctx, origin.Lookup{Key: key, MaxLag: anyLag}); !errors.Is(err, origin.ErrPending) {
		u.t.Errorf("%s: got %v", key, err)
	}
}

func (u *uplink) wantBody(key string, want []byte) time.Duration {
	u.t.Helper()
	c, took, err := u.read(key, anyLag)
	must(u.t, err)
	body, err := u.Open(u.t.Context(), key, c.Hash)
	must(u.t, err)
	defer body.Close()
	got, err := io.ReadAll(io.NewSectionReader(body, 0, c.Size))
	if err != nil || !slices.Equal(got, want) {
		u.t.Fatalf("%s has %d bytes that are not the %d wanted: %v", key, len(got), len(want), err)
	}
	return took
}

// hangUp drops the connection after what has been written.
func hangUp(w http.ResponseWriter) {
	w.(http.Flusher).Flush()
	panic(http.ErrAbortHandler)
}
