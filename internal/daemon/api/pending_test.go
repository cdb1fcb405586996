package api

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

// The origin answers only once the client has had a sign of life.
func TestASlowAnswerStartsEarlyAndHasNoInterim(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"HTTP/1.1", "HTTP/1.0"} {
		for _, c := range []struct {
			notices int
			ahead   string
		}{{1, "H"}, {20, protocol + " "}} {
			heard := make(chan struct{})
			store := &apitest.Store{Notices: c.notices, Before: func(context.Context, string) error {
				<-heard
				return nil
			}}
			store.Set("k", "text/plain", []byte("at last"))
			lim := defaultLimits
			lim.silence = 0
			s := start(t, Options{Backend: store}, lim)
			conn, err := net.Dial("tcp", s.addr)
			if err != nil {
				t.Fatal(err)
			}
			s.write(conn, "GET /items/k "+protocol+"\r\nHost: localhost\r\nConnection: close\r\n\r\n")
			ahead := make([]byte, len(c.ahead))
			_, _ = io.ReadFull(conn, ahead) // a failure shows below
			close(heard)
			rest, err := io.ReadAll(conn)
			conn.Close()
			if got := string(ahead) + string(rest); !strings.HasPrefix(got, protocol+" 200 OK\r\n") || !strings.HasSuffix(got, "at last") {
				t.Errorf("%s after %d notices: got %q, %v", protocol, c.notices, got, err)
			}
		}
	}
}

func TestTheNextAnswerOnAConnectionIsWhole(t *testing.T) {
	t.Parallel()
	store := &apitest.Store{Notices: 1}
	lim := defaultLimits
	lim.silence = 0
	s := start(t, Options{Backend: store, Admin: store, Token: token}, lim)
	conn := s.open("GET /items/k")
	s.write(conn, "DELETE /items/k HTTP/1.1\r\nHost: localhost\r\n"+bearer+"\r\nConnection: close\r\n\r\n")
	raw, err := io.ReadAll(conn)
	if got := string(raw); !strings.HasPrefix(got, "HTTP/1.1 404") || strings.Count(got, "\nHTTP/1.1 404 Not Found\r\n") != 1 {
		t.Errorf("got %q, %v", got, err)
	}
}
