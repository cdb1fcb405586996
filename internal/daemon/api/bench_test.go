package api

import (
	"bufio"
	"context"
	"net"
	"net/http"
	"strconv"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

// BenchmarkLocalHit compares a hit of 10 KiB with the least that net/http can
// do: a handler that writes the same bytes, and nothing else.
func BenchmarkLocalHit(b *testing.B) {
	body := noise(10 << 10)
	b.Run("meshcache", func(b *testing.B) {
		store := &apitest.Store{}
		store.Set("k", "image/png", body)
		hit(b, startAP(b, store), len(body))
	})
	b.Run("bare", func(b *testing.B) {
		bare := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "image/png")
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
			_, _ = w.Write(body)
		})}
		hit(b, server{b, apitest.Serve(b, func(ctx context.Context, ln net.Listener) error {
			go bare.Serve(ln) //nolint:errcheck // it ends by being closed
			<-ctx.Done()
			return bare.Close()
		})}, len(body))
	})
}

// hit is a client that allocates nothing, so that the figures are the server's.
func hit(b *testing.B, s server, size int) {
	c := s.open("GET /items/k")
	defer c.Close()
	in, request := bufio.NewReaderSize(c, 64<<10), []byte("GET /items/k HTTP/1.1\r\nHost: localhost\r\n\r\n")
	b.ReportAllocs()
	for b.Loop() {
		for line := []byte(nil); string(line) != "\r\n"; {
			var err error
			line, err = in.ReadSlice('\n')
			if err != nil {
				b.Fatal(err)
			}
		}
		if _, err := in.Discard(size); err != nil {
			b.Fatal(err)
		}
		if _, err := c.Write(request); err != nil {
			b.Fatal(err)
		}
	}
}
