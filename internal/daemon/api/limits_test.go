package api

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

func wantOverloaded(t *testing.T, c net.Conn, what string, after time.Duration) {
	t.Helper()
	began := time.Now()
	server{t: t}.receive(c, "GET").want(t, 503, what, "Retry-After: 1", "Meshcache-Cause: overloaded")
	if took := time.Since(began); took != after {
		t.Errorf("the refusal took %v, want %v", took, after)
	}
}

func TestConnectionsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lim := defaultLimits
		lim.conns = 1
		p := servePipes(t, &apitest.Store{}, lim)
		first := p.open(t, "GET /status HTTP/1.1")
		wantOverloaded(t, p.open(t, "GET /status HTTP/1.1"), "1 connections", 0)

		answer, err := http.ReadResponse(bufio.NewReader(first), nil)
		if err != nil {
			t.Fatal(err)
		}
		answer.Body.Close() // which reads it, and leaves the connection idle
		synctest.Wait()
		server{t: t}.receive(p.open(t, "GET /status HTTP/1.1"), "GET").want(t, 200, "")
		if _, err := first.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the idle connection did not make way: %v", err)
		}
	})
}

// A client that reads nothing holds its place. One more waits for a while, and the next is refused at once.
func TestEachKindOfRequestIsBounded(t *testing.T) {
	for _, c := range []struct {
		what, request string
		quota         func(*limits) *quota
	}{
		{"large downloads", "GET /items/large", func(l *limits) *quota { return &l.downloads }},
		{"reads", "GET /items/slow", func(l *limits) *quota { return &l.lookups }},
		{"listings", "GET /list", func(l *limits) *quota { return &l.listings }},
		{"for the status", "GET /metrics", func(l *limits) *quota { return &l.reports }},
		{"large uploads", "PUT /items/k", func(l *limits) *quota { return &l.uploads }},
	} {
		synctest.Test(t, func(t *testing.T) {
			store := &apitest.Store{Before: func(ctx context.Context, key string) error {
				if key == "slow" {
					<-ctx.Done()
				}
				return ctx.Err()
			}}
			store.Set("large", "", noise(2*pieceSize))
			for i := range 100 {
				store.Set(fmt.Sprint(i), "", nil)
			}
			lim := defaultLimits
			*c.quota(&lim) = quota{1, 1}
			p, request := servePipes(t, store, lim), c.request+" HTTP/1.1\r\n"+bearer
			if strings.HasPrefix(request, "PUT") {
				request += "\r\nContent-Length: 1000000"
			}
			open := func() net.Conn {
				defer synctest.Wait()
				return p.open(t, request)
			}
			holder, waiter := open(), open()
			wantOverloaded(t, open(), c.what, 0)
			server{t: t}.receive(p.open(t, "PUT /items/small HTTP/1.1\r\n"+bearer), "PUT").want(t, 201, "")
			wantOverloaded(t, waiter, c.what, lim.patience)

			holder.Close()
			synctest.Wait()
			holder, waiter = open(), open()
			wantOverloaded(t, waiter, c.what, lim.patience) // so the places came back
			holder.Close()
			synctest.Wait()
			if n := store.Open.Load(); n != 0 {
				t.Errorf("%s: %d bodies are still open", c.what, n)
			}
		})
	}
}

func TestAnUploadWaitsBehindOnesThatMove(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lim := defaultLimits
		lim.uploads = quota{1, 1}
		store := &apitest.Store{Before: func(_ context.Context, key string) error {
			if key == "leased" {
				time.Sleep(4 * lim.patience)
			}
			return nil
		}}
		const parts = 8
		p, s := servePipes(t, store, lim), server{t: t}
		header := fmt.Sprintf(" HTTP/1.1\r\nContent-Length: %d\r\n%s", parts*pieceSize, bearer)
		first := p.open(t, "PUT /items/leased"+header)
		synctest.Wait()
		second := p.open(t, "PUT /items/next"+header)
		for range parts {
			s.write(first, string(noise(pieceSize)))
			time.Sleep(lim.patience / 3)
		}
		s.receive(first, "PUT").want(t, 201, "")
		s.write(second, string(noise(parts*pieceSize)))
		s.receive(second, "PUT").want(t, 201, "")
	})
}

func TestARefusalReachesAClientThatSendsFirst(t *testing.T) {
	lim := defaultLimits
	lim.uploads, lim.writes = quota{}, quota{}
	store := &apitest.Store{}
	s := start(t, Options{Backend: store, Admin: store, Token: token}, lim)
	const size = 16 << 20 // more than the kernel buffers
	c := s.open("PUT /items/k", bearer, fmt.Sprint("Content-Length: ", size))
	s.write(c, strings.Repeat("x", size))
	s.receive(c, "PUT").want(t, 503, "large uploads")
	s.do("PUT /items/k", bearer, fmt.Sprint("Content-Length: ", size), "Expect: 100-continue").want(t, 503, "large uploads")
	s.do("DELETE /items/k", bearer).want(t, 503, "writes")
}

func TestAWriteDoesNotWaitForEverBehindAHungDatabase(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lim := defaultLimits
		lim.writes = quota{1, 1}
		p := servePipes(t, &apitest.Store{Before: func(ctx context.Context, _ string) error {
			<-ctx.Done()
			return ctx.Err()
		}}, lim)
		p.open(t, "DELETE /items/a HTTP/1.1\r\n"+bearer)
		synctest.Wait()
		wantOverloaded(t, p.open(t, "DELETE /items/b HTTP/1.1\r\n"+bearer), "writes", maxStoring)
	})
}
