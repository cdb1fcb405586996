package e2e

import (
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// The downloads end only when their clients have had a sign of life, and a tile has passed them.
func TestSlowDownloadsKeepTheirClientsAndBlockNoTile(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	finish := make(chan struct{})
	site := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=3600")
		for dripping := strings.HasSuffix(r.URL.Path, ".zip"); dripping && r.Context().Err() == nil; {
			_, _ = w.Write(make([]byte, 100))
			_ = http.NewResponseController(w).Flush()
			select {
			case <-finish:
				dripping = false
			case <-time.After(time.Second):
			}
		}
		_, _ = io.WriteString(w, "end")
	})}
	var ln net.Listener
	must(t, ap.Inside(func() (err error) {
		ln, err = net.Listen("tcp", "127.0.0.1:0")
		return err
	}))
	go func() { _ = site.Serve(ln) }()
	defer site.Close()
	node := apBefore(m, ap, "--origin", "http://"+ln.Addr().String())

	var told, served sync.WaitGroup
	for i, n := range []bedtest.Node{ap, node, node, node, node, node} {
		told.Add(1)
		hear := sync.OnceFunc(told.Done)
		ctx := httptrace.WithClientTrace(bedtest.Context(t), &httptrace.ClientTrace{GotFirstResponseByte: hear})
		served.Go(func() {
			defer hear()
			if a, err := n.Node.Get(ctx, string(rune('a'+i))+".zip"); err != nil || !strings.HasSuffix(string(a.Body), "end") {
				t.Errorf("a download on %s: %v, %v", n.Name(), a, err)
			}
		})
	}
	told.Wait()
	defer served.Wait()
	defer close(finish)
	wantBody(t, node.Get("1/2/3.png"), []byte("end"))
}
