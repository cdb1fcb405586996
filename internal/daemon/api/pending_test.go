package api

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestOnlyALongSilenceBringsInterimAnswers(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		protocol string
		silence  time.Duration
		want     int
	}{{"HTTP/1.1", 0, 2}, {"HTTP/1.1", time.Hour, 0}, {"HTTP/1.0", 0, 0}} {
		store := &apitest.Store{Before: func(ctx context.Context, _ string) error {
			Pending(ctx)
			Pending(ctx)
			return nil
		}}
		store.Set("k", "text/plain", []byte("at last"))
		lim := defaultLimits
		lim.silence = c.silence
		conn, err := net.Dial("tcp", start(t, Options{Backend: store}, lim).addr)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.WriteString(conn, "GET /items/k "+c.protocol+"\r\nHost: localhost\r\nConnection: close\r\n\r\n") // a failure shows below
		raw, err := io.ReadAll(conn)
		conn.Close()
		got := string(raw)
		if strings.Count(got, " 100 Continue\r\n") != c.want || !strings.Contains(got, " 200 OK\r\n") || !strings.HasSuffix(got, "at last") {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}

// contextSpy notes whether a read was given a context that was made for it.
type contextSpy struct {
	*apitest.Store
	request context.Context
	derived bool
}

func (s *contextSpy) Read(ctx context.Context, key string, d fresh.Directives) (fresh.Result, item.Body, error) {
	s.derived = ctx != s.request
	return s.Store.Read(ctx, key, d)
}

func TestAPlainReadMakesNoContext(t *testing.T) {
	spy := &contextSpy{Store: &apitest.Store{}, request: t.Context()}
	spy.Set("k", "text/plain", []byte("here"))
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(spy.request, http.MethodGet, "http://localhost/items/k", nil)
	newHandler(Options{Backend: spy}, defaultLimits).ServeHTTP(w, r)
	if w.Code != http.StatusOK || spy.derived {
		t.Errorf("status %d; a context was made: %v", w.Code, spy.derived)
	}
}

func TestInterimAnswersEndWithTheRead(t *testing.T) {
	t.Parallel()
	store := &apitest.Store{Before: func(ctx context.Context, _ string) error {
		Pending(ctx)
		return nil
	}}
	lim := defaultLimits
	lim.silence = 0
	s := start(t, Options{Backend: store, Admin: store, Token: token}, lim)
	conn := s.open("GET /items/k")
	s.write(conn, "DELETE /items/k HTTP/1.1\r\nHost: localhost\r\n"+bearer+"\r\nConnection: close\r\n\r\n")
	raw, err := io.ReadAll(conn)
	if got := string(raw); strings.Count(got, " 100 Continue\r\n") != 1 || strings.Count(got, " 404 Not Found\r\n") != 2 {
		t.Errorf("got %q, %v", got, err)
	}
}
