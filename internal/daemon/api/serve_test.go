package api

import (
	"context"
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

func listen(t *testing.T) net.Listener {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { ln.Close() })
	return ln
}

func TestShutdownFinishesWhatItCanAndAnswersTheRest(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	waiting := make(chan struct{})
	store := &apitest.Store{Before: func(request context.Context, key string) error {
		waiting <- struct{}{}
		<-ctx.Done()
		if key == "stuck" {
			<-request.Done()
		}
		return request.Err()
	}}
	store.Set("quick", "", []byte("hello"))
	store.Set("unread", "", make([]byte, 32<<20))
	ln, done := listen(t), make(chan error)
	go func() { done <- Serve(ctx, ln, Options{Backend: store}) }()

	s := server{t, ln.Addr().String()}
	quick, stuck, _ := s.open("GET /items/quick"), s.open("GET /items/stuck"), s.open("GET /items/unread")
	for range 3 {
		<-waiting
	}
	stop()
	s.receive(quick, "GET").want(t, 200, "hello")
	s.receive(stuck, "GET").want(t, 503, "stopping")
	if err := <-done; err != nil || store.Open.Load() != 0 {
		t.Errorf("Serve returned %v with %d bodies open", err, store.Open.Load())
	}
}

func TestServeReportsADeadListener(t *testing.T) {
	ln := listen(t)
	ln.Close()
	if err := Serve(t.Context(), ln, Options{}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

// pipes is a listener whose connections obey synctest's clock.
type pipes struct {
	net.Listener
	conns  chan net.Conn
	closed <-chan struct{}
	close  func()
}

func (p *pipes) Close() error {
	p.close()
	return nil
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case c := <-p.conns:
		return c, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) open(t *testing.T, request string) net.Conn {
	near, far := net.Pipe()
	t.Cleanup(func() { near.Close() })
	p.conns <- far
	server{t: t}.write(near, request+"\r\nHost: localhost\r\n\r\n")
	return near
}

func servePipes(t *testing.T, store *apitest.Store, lim limits) *pipes {
	open, closeListener := context.WithCancel(context.Background())
	p, done := &pipes{conns: make(chan net.Conn), closed: open.Done(), close: closeListener}, make(chan error)
	go func() {
		done <- serve(t.Context(), []net.Listener{p}, Options{Backend: store, Admin: store, Token: token}, lim)
	}()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return p
}

// slowConn reads a kibibyte in half the time that counts as a stall.
type slowConn struct{ net.Conn }

func (c slowConn) Read(p []byte) (int, error) {
	time.Sleep(defaultLimits.stall / 2)
	return c.Conn.Read(p[:min(len(p), 1024)])
}

func TestSlowIsNotStalled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &apitest.Store{Before: func(ctx context.Context, key string) error {
			if key == "far" {
				time.Sleep(time.Hour)
			}
			return ctx.Err()
		}}
		body := noise(2 * pieceSize)
		store.Set("far", "", body)
		p, s := servePipes(t, store, defaultLimits), server{t: t}
		s.receive(slowConn{p.open(t, "GET /items/far HTTP/1.1")}, "GET").want(t, 200, string(body))

		c := p.open(t, "PUT /items/k HTTP/1.1\r\nContent-Length: 10\r\n"+bearer)
		for range 10 {
			time.Sleep(defaultLimits.stall / 2)
			s.write(c, "x")
		}
		s.receive(c, "PUT").want(t, 201, "")
	})
}

func TestStalledClientsAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &apitest.Store{}
		store.Set("k", "", noise(2*pieceSize))
		p := servePipes(t, store, defaultLimits)
		server{t: t}.receive(p.open(t, "PUT /items/k HTTP/1.1\r\nContent-Length: 10\r\n"+bearer), "PUT").want(t, 408, "stopped arriving")

		c := p.open(t, "GET /items/k HTTP/1.1")
		time.Sleep(2 * defaultLimits.stall)
		if _, err := c.Read(make([]byte, 1)); !errors.Is(err, io.EOF) || store.Open.Load() != 0 {
			t.Errorf("got %v with %d bodies open, want a closed connection", err, store.Open.Load())
		}
	})
}
