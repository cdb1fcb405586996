package api

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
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
