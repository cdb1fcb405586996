package api

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

const (
	token  = "0123456789abcdef"
	bearer = "Authorization: Bearer " + token
)

type server struct {
	t    testing.TB
	addr string
}

func start(t testing.TB, o Options, lim limits) server {
	return server{t, apitest.Serve(t, func(ctx context.Context, ln net.Listener) error { return serve(ctx, []net.Listener{ln}, o, lim) })}
}

// startAP serves store, and checks at the end that every body was closed.
func startAP(t testing.TB, store *apitest.Store) server {
	t.Cleanup(func() {
		if n := store.Open.Load(); n != 0 {
			t.Errorf("%d bodies are still open", n)
		}
	})
	return start(t, Options{Backend: store, Admin: store, Token: token}, defaultLimits)
}

type answer struct {
	code   int
	header http.Header
	body   string
	err    error // from reading the body
}

// open sends a request's header as it is given, which no client library would.
func (s server) open(request string, headers ...string) *net.TCPConn {
	s.t.Helper()
	c, err := net.Dial("tcp", s.addr)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { c.Close() })
	if err := c.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		s.t.Fatal(err)
	}
	s.write(c, strings.Join(append([]string{request + " HTTP/1.1", "Host: " + s.addr}, headers...), "\r\n")+"\r\n\r\n")
	return c.(*net.TCPConn)
}

func (s server) write(c net.Conn, text string) {
	s.t.Helper()
	if _, err := io.WriteString(c, text); err != nil {
		s.t.Fatal(err)
	}
}

func (s server) receive(c net.Conn, method string) answer {
	s.t.Helper()
	defer c.Close()
	resp, err := http.ReadResponse(bufio.NewReader(c), &http.Request{Method: method})
	if err != nil {
		s.t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return answer{resp.StatusCode, resp.Header, string(body), err}
}

func (s server) do(request string, headers ...string) answer {
	s.t.Helper()
	method, _, _ := strings.Cut(request, " ")
	return s.receive(s.open(request, headers...), method)
}

// want checks the code, a part of the body, and headers given as "Name: value".
func (a answer) want(t testing.TB, code int, text string, headers ...string) {
	t.Helper()
	if a.code != code || !strings.Contains(a.body, text) || a.err != nil {
		t.Errorf("got %d %.300q (%v), want %d with %q", a.code, a.body, a.err, code, text)
	}
	for _, h := range headers {
		if name, value, _ := strings.Cut(h, ": "); a.header.Get(name) != value {
			t.Errorf("%s is %q, want %q", name, a.header.Get(name), value)
		}
	}
}
