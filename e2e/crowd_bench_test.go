package e2e

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// Ten times a busy gateway's usual load.
const (
	crowdItems    = 20_000
	crowdItemSize = 2000
	crowdClients  = 500 // of each daemon
	crowdUploads  = 300
	uploadSize    = 2 << 20
)

const (
	memoryBound = 192 // MiB of anonymous memory
	// dataCap counts all writable mappings, resident or not. The Go runtime dies if it meets it.
	dataCap = 512 << 20
)

// The peak anonymous memory of each daemon, under a cap, while crowds read from both and upload to the AP.
// It also counts the requests that are served, refused (503) and failed (504).
func BenchmarkCrowdUnderACap(b *testing.B) {
	peaks := map[string]float64{}
	var c crowd
	for b.Loop() {
		capped := []string{"prlimit", fmt.Sprint("--data=", dataCap)}
		m := bedtest.New(b, ideal)
		ap := m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed, Wrapper: capped})
		node := m.Start(testbed.Spec{Name: "node", At: hop(1), Wrapper: capped})
		node.Await(ready(1))
		watches := map[string]func() (float64, error){"apserver": watchPeak(ap.PID(), "RssAnon"), "cached": watchPeak(node.PID(), "RssAnon")}

		toAP, toNode := dialItems(m, ap), dialItems(m, node)
		putCrowdItems(b, toAP)
		c.read(b, toAP)
		c.read(b, toNode)
		c.upload(b, toAP, toNode)
		c.clients.Wait()
		for name, stop := range watches {
			peak, err := stop()
			must(b, err)
			peaks[name] = max(peaks[name], peak)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(c.served.Load())/float64(b.N), "served")
	b.ReportMetric(float64(c.refused.Load())/float64(b.N), "refused")
	b.ReportMetric(float64(c.failed.Load())/float64(b.N), "failed")
	for name, peak := range peaks {
		b.ReportMetric(peak, name+"-MiB")
		if peak > memoryBound {
			b.Errorf("%s took %.0f MiB, over the bound of %d", name, peak, memoryBound)
		}
	}
}

// itemClient keeps its connections and streams its bodies. The medium runs in this process
// too, and a crowd of the testbed's own clients would starve it.
type itemClient struct {
	client     *http.Client
	url, token string
}

func dialItems(m bedtest.Mesh, n bedtest.Node) itemClient {
	return itemClient{url: "http://" + n.ListenAddress() + "/items/", token: m.Token(), client: &http.Client{Transport: &http.Transport{
		MaxIdleConnsPerHost: crowdClients + crowdUploads, IdleConnTimeout: 5 * time.Second,
		DialContext: func(_ context.Context, _, address string) (net.Conn, error) { return n.Dial(address) },
	}}}
}

// bodyOf returns noise that depends on the key.
func bodyOf(key string, size int64) io.Reader {
	return io.LimitReader(rand.NewChaCha8(sha256.Sum256([]byte(key))), size)
}

func (c itemClient) put(ctx context.Context, key string, size int64) (code int, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, c.url+key, bodyOf(key, size))
	if err != nil {
		return 0, err
	}
	req.ContentLength = size
	req.Header.Set("Authorization", "Bearer "+c.token)
	code, _, err = c.do(req)
	return code, err
}

func (c itemClient) get(ctx context.Context, key string, size int64) (code int, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, c.url+key, nil)
	if err != nil {
		return 0, err
	}
	code, got, err := c.do(req)
	if err != nil || code != http.StatusOK {
		return code, err
	}
	want, _ := io.ReadAll(bodyOf(key, size)) // it cannot fail
	if !bytes.Equal(got, want) {
		return code, fmt.Errorf("the wrong bytes for %s", key)
	}
	return code, nil
}

func (c itemClient) do(req *http.Request) (code int, body []byte, err error) {
	resp, err := c.client.Do(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	return resp.StatusCode, body, err
}

func putCrowdItems(b *testing.B, ap itemClient) {
	var writes errgroup.Group
	writes.SetLimit(64)
	for i := range crowdItems {
		writes.Go(func() error {
			code, err := ap.put(b.Context(), fmt.Sprint("item/", i), crowdItemSize)
			if err == nil && code != http.StatusCreated {
				return fmt.Errorf("a write got %d", code)
			}
			return err
		})
	}
	must(b, writes.Wait())
}

// crowd is clients that are at work, and how they have fared.
type crowd struct {
	clients                 sync.WaitGroup
	served, refused, failed atomic.Int64
}

func (c *crowd) count(b *testing.B, code int, err error) {
	switch {
	case err != nil:
		b.Error(err)
	case code == http.StatusOK || code == http.StatusCreated:
		c.served.Add(1)
	case code == http.StatusServiceUnavailable:
		c.refused.Add(1)
	case code == http.StatusGatewayTimeout:
		c.failed.Add(1)
	default:
		b.Errorf("a request got %d", code)
	}
}

// read starts clients who share out the items.
func (c *crowd) read(b *testing.B, daemon itemClient) {
	for client := range crowdClients {
		c.clients.Go(func() {
			for i := client; i < crowdItems; i += crowdClients {
				code, err := daemon.get(b.Context(), fmt.Sprint("item/", i), crowdItemSize)
				c.count(b, code, err)
			}
		})
	}
}

// upload starts all uploads at once. One client in ten then reads its own back through the node.
func (c *crowd) upload(b *testing.B, ap, node itemClient) {
	for i := range crowdUploads {
		c.clients.Go(func() {
			key := fmt.Sprint("upload/", i)
			code, err := ap.put(b.Context(), key, uploadSize)
			c.count(b, code, err)
			if code == http.StatusCreated && i%10 == 0 {
				code, err = node.get(b.Context(), key, uploadSize)
				c.count(b, code, err)
			}
		})
	}
}
