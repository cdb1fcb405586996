package web

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/origintest"
	"github.com/meshcache/meshcache/internal/origin/web/nginxtest"
)

const (
	anyLag = fresh.Unknown
	reload = fresh.ReloadLag
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, address, state string, limit int64) *Site {
	t.Helper()
	s, err := Open(address, state, limit, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func nginx(directives string) origintest.New {
	return func(t testing.TB) origintest.Subject {
		server := nginxtest.Start(t, directives, nil)
		return origintest.Subject{
			Origin: open(t, server.URL+"/base", t.TempDir(), 64<<20), Paths: true, Unlisted: true, Break: server.Freeze,
			Put:    func(key, _ string, body []byte) error { return server.Put("base/"+key, body) },
			Delete: func(key string) error { return server.Delete("base/" + key) },
		}
	}
}

func TestConformanceOnNginx(t *testing.T) {
	origintest.Run(t, nginx("expires 1h; gzip on; gzip_types *;"))
}

func BenchmarkValidations(b *testing.B) {
	b.Run("fresh", func(b *testing.B) { origintest.Bench(b, nginx("expires 1h;")) })
	b.Run("revalidated", func(b *testing.B) { origintest.Bench(b, nginx("")) })
}

// rig is a Site with a clock of the test's, before a server that plays a script.
type rig struct {
	*Site
	t          *testing.T
	url, state string
	clock      atomic.Int64

	mu       sync.Mutex
	requests []*http.Request
}

func newRig(t *testing.T, serve http.HandlerFunc) *rig {
	r := &rig{t: t, state: t.TempDir()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.mu.Lock()
		r.requests = append(r.requests, req)
		r.mu.Unlock()
		serve(w, req)
	}))
	t.Cleanup(server.Close)
	r.url = strings.Replace(server.URL, "://", "://user:hunter2@", 1) + "/base?apikey=hunter2"
	r.restart()
	return r
}

func (r *rig) restart() {
	if r.Site != nil {
		must(r.t, r.Close())
	}
	r.Site = open(r.t, r.url, r.state, 1<<20)
	r.now = func() clock.Time { return clock.Time(r.clock.Add(1)) }
}

// with restarts the Site with options in its URL.
func (r *rig) with(options string) *rig {
	address, _, _ := strings.Cut(r.url, "#")
	r.url = address + "#" + options
	r.restart()
	return r
}

// answer serves one body with header lines, and 304 to a request that names its ETag.
func answer(lines ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("ETag", `"1"`)
		for _, line := range lines {
			name, value, _ := strings.Cut(line, ": ")
			w.Header().Add(name, value)
		}
		http.ServeContent(w, req, "", time.Time{}, strings.NewReader("body"))
	}
}

func (r *rig) pass(d time.Duration) { r.clock.Add(int64(d)) }

func (r *rig) seen() []*http.Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests
}

func (r *rig) last() http.Header { return r.seen()[len(r.seen())-1].Header }

// costs looks key up, and wants that to take so many requests.
func (r *rig) costs(requests int, key string, maxLag time.Duration) origin.Copy {
	r.t.Helper()
	before := len(r.seen())
	c, err := r.Find(r.t.Context(), origin.Lookup{Key: key, MaxLag: maxLag})
	if got := len(r.seen()) - before; err != nil || got != requests {
		r.t.Fatalf("%q took %d requests, want %d: %v", key, got, requests, err)
	}
	return c
}

// text returns the body of c, or "" if it is absent.
func (r *rig) text(c origin.Copy) string {
	r.t.Helper()
	if c.Absent {
		return ""
	}
	body, err := r.Open(r.t.Context(), c.Key, c.Hash)
	must(r.t, err)
	defer body.Close()
	text, err := io.ReadAll(io.NewSectionReader(body, 0, c.Size))
	must(r.t, err)
	if item.Sum(text) != c.Hash {
		r.t.Errorf("%q does not match its hash", c.Key)
	}
	return string(text)
}

func (r *rig) fails(requests int, key, cause string) {
	r.t.Helper()
	before := len(r.seen())
	_, err := r.Find(r.t.Context(), origin.Lookup{Key: key, MaxLag: anyLag})
	if got := len(r.seen()) - before; err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") || got != requests {
		r.t.Fatalf("%q: got %v after %d requests, want %q after %d", key, err, got, cause, requests)
	}
}
