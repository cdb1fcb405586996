package e2e

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Ten nodes view one map, each from a tile of its own onwards. Like a browser, each asks for
// six tiles at a time, and for none twice. The targets are that no read fails, and that the
// uplink carries at most 1.1 times the tiles' bytes.
func BenchmarkMapBehindAThinUplink(b *testing.B) {
	const nodeCount, tileCount, tileSize, atOnce = 10, 100, 20_000, 6
	tileKey := func(i int) string { return fmt.Sprintf("14/%d/%d.png", 8630+i%10, 5770+i/10) }
	tiles := map[string][]byte{}
	for i := range tileCount {
		tiles[tileKey(i)] = noise(byte(i), tileSize)
	}
	var failed, requests atomic.Int64
	var up, down, seconds float64
	for b.Loop() {
		m := bedtest.New(b, wifi)
		ap, site := m.Add(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed}), m.Add(testbed.Spec{Name: "site", Unplugged: true})
		serveTiles(b, site, tiles, &requests)
		ap.Start("--origin", fmt.Sprintf("http://%s/", siteIP))
		var nodes []bedtest.Node
		for i := range nodeCount {
			n := m.Start(testbed.Spec{Name: fmt.Sprint("node", i), At: geo.Vec{East: hop(1 + i/5).East, North: 20 * float64(i%5)}})
			n.Await(joined)
			nodes = append(nodes, n)
		}

		link := newUplink(b, ap, site)
		var viewing sync.WaitGroup
		for i, n := range nodes {
			wanted := make(chan string, tileCount)
			for j := range tileCount {
				wanted <- tileKey((i*tileCount/nodeCount + j) % tileCount)
			}
			close(wanted)
			for range atOnce {
				viewing.Go(func() {
					for key := range wanted {
						a, err := n.Node.Get(b.Context(), key)
						if err != nil || !bytes.Equal(a.Body, tiles[key]) {
							failed.Add(1)
							b.Errorf("%s, %s, after %v: %v, %v", n.Name(), key, a.Took, a, err)
						}
					}
				})
			}
		}
		viewing.Wait()
		up, down, seconds = up+float64(link.up.Load()), down+float64(link.down.Load()), seconds+time.Since(link.began).Seconds()
	}
	runs := float64(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(seconds/runs, "s")
	b.ReportMetric(float64(failed.Load())/runs, "failed-reads")
	b.ReportMetric(float64(requests.Load())/runs/tileCount, "requests/tile")
	b.ReportMetric(down/runs/(tileCount*tileSize), "down/tile-byte")
	b.ReportMetric(up/runs/(tileCount*tileSize), "up/tile-byte")
}

// serveTiles runs a tile server on port 80 of n, whose only network is the uplink.
func serveTiles(t testing.TB, n bedtest.Node, tiles map[string][]byte, requests *atomic.Int64) {
	var listener net.Listener
	must(t, n.Inside(func() (err error) {
		listener, err = net.Listen("tcp4", ":80")
		return err
	}))
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		w.Header().Set("Cache-Control", "max-age=86400")
		w.Header().Set("ETag", `"1"`)
		http.ServeContent(w, r, r.URL.Path, time.Time{}, bytes.NewReader(tiles[strings.TrimPrefix(r.URL.Path, "/")]))
	})}
	go func() { _ = server.Serve(listener) }() // it ends when it is closed
	t.Cleanup(func() { server.Close() })
}
