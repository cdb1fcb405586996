package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/origin/web/nginxtest"
)

// apBefore starts an AP with those flags, and a node one hop away.
func apBefore(m bedtest.Mesh, ap bedtest.Node, flags ...string) bedtest.Node {
	ap.Start(flags...)
	node := m.Start(testbed.Spec{Name: "node", At: hop(1)})
	node.Await(ready(1))
	return node
}

func stoppedAP(t testing.TB) (bedtest.Mesh, bedtest.Node) {
	m := bedtest.New(t, ideal)
	return m, m.Add(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed})
}

func TestTenNodesFetchEachTileOnce(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	site := nginxtest.Start(t, "expires 7d;", ap.Inside)
	tiles := map[string][]byte{}
	for i := range 12 {
		key := fmt.Sprintf("12/%d/%d.png", 2158+i%4, 1443+i/4)
		tiles[key] = noise(byte(i), 15_000)
		must(t, site.Put("tiles/"+key, tiles[key]))
	}
	ap.Start("--origin", site.URL+"/tiles/")
	var nodes []bedtest.Node
	for i := range 10 {
		at := geo.Vec{East: hop(1 + i/4).East, North: 20 * float64(i%4)}
		nodes = append(nodes, m.Start(testbed.Spec{Name: fmt.Sprint("node", i), At: at, Flags: []string{"--freshness", "max-age=86400, stale-if-error=2592000"}}))
	}
	for _, n := range nodes {
		n.Await(joined)
	}
	var viewers sync.WaitGroup
	for _, n := range nodes {
		for key, want := range tiles {
			viewers.Go(func() {
				a, err := n.Node.Get(bedtest.Context(t), key)
				if err != nil || string(a.Body) != string(want) || a.Header.Get("Content-Type") != "image/png" {
					t.Errorf("%s, %s: %v, %v", n.Name(), key, a, err)
				}
			})
		}
	}
	viewers.Wait()
	wantCode(t, nodes[9].Get("end"), http.StatusNotFound)
	bedtest.Eventually(t, "nginx to log it all", func() bool { return site.Requests()["404 /tiles/end"] > 0 })
	requests := site.Requests()
	for key := range tiles {
		if requests["200 /tiles/"+key] != 1 || len(requests) != len(tiles)+1 {
			t.Fatalf("want each tile fetched once: %v", requests)
		}
	}
}

func TestAnUpstreamSite(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	site := nginxtest.Start(t, "expires 1h; location /cdn { add_header Age 100; } location /own { add_header Cache-Control private; }", ap.Inside)
	for _, key := range []string{"k", "cdn", "own"} {
		must(t, site.Put(key, v1))
	}
	node := apBefore(m, ap, "--origin", strings.Replace(site.URL, "//", "//user:hunter2@", 1))

	wantFrom(t, node.Get("k"), v1, fresh.AP)
	must(t, site.Put("k", v2))
	wantBody(t, node.Get("k"), v1) // as the site allows
	wantBody(t, node.Get("k", noCache), v2)
	for _, n := range []bedtest.Node{node, ap} {
		if a := n.Get("cdn"); a.Code != http.StatusOK || a.Age() < 100 {
			t.Errorf("%s lost the site's age: %v", n.Name(), a)
		}
		wantRefusal(t, n.Get("cdn", "Cache-Control: max-age=50"), fresh.Origin)
		wantRefusal(t, n.Get("own", maxStale), fresh.Origin)
	}

	thaw := site.Freeze()
	reads := []func() testbed.Answer{startRead(t, node, "k"), startRead(t, ap, "k")}
	wantBody(t, node.Get("cdn"), v1) // the AP is not held up
	said := ""
	for _, read := range reads {
		a := read()
		wantRefusal(t, a, fresh.Origin)
		said += string(a.Body)
	}
	wantBody(t, node.Get("k", maxStale), v2)
	const orStale = "Cache-Control: no-cache, stale-if-error=600"
	wantBody(t, ap.Get("k", orStale), v2)
	thaw()
	wantCurrent(t, node, "k", v2)
	said += ap.Log() + fmt.Sprint(ap.Status())
	if strings.Contains(said, "hunter2") || !strings.Contains(said, "upstream site") {
		t.Errorf("want the cause and no password in: %s", said)
	}
}

func TestAFolder(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"onetrip", "async"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			m, ap := stoppedAP(t)
			folder := filepath.Join(t.TempDir(), "maps")
			must(t, os.Mkdir(folder, 0o700))
			node := apBefore(m, ap, "--origin", "dir:"+folder, "--scheme", scheme)
			write := func(body []byte) { must(t, os.WriteFile(filepath.Join(folder, "k"), body, 0o600)) }
			for i := range 20 {
				body := noise(byte(i), 100_000)
				write(body)
				// The answer about another key must not settle the read of this one.
				other := startRead(t, node, "other")
				wantBody(t, node.Get("k", noCache), body)
				wantCode(t, other(), http.StatusNotFound)
			}
			write(v1)
			bedtest.Eventually(t, "a plain read to see the change", func() bool { return string(node.Get("k").Body) == string(v1) })
			elsewhere := filepath.Join(t.TempDir(), "link")
			must(t, os.Link(filepath.Join(folder, "k"), elsewhere))
			for _, body := range [][]byte{v2, v1} {
				must(t, os.WriteFile(elsewhere, body, 0o600))
				bedtest.Eventually(t, "a write by another name", func() bool {
					return string(node.Get("k").Body) == string(body)
				})
			}
			if err := ap.Node.Put(bedtest.Context(t), "k", v2); err == nil {
				t.Error("the folder took a write")
			}
			must(t, os.Rename(folder, folder+".away"))
			wantRefusal(t, node.Get("k", noCache), fresh.Origin)
			wantBody(t, node.Get("k", "Cache-Control: no-cache, stale-if-error=600"), v1)
			if ap.Status().Store.Problem == "" {
				t.Error("the status shows no problem")
			}
		})
	}
}

func TestWhatCannotWorkIsRefusedAtStart(t *testing.T) {
	t.Parallel()
	_, ap := stoppedAP(t)
	for cause, flags := range map[string][]string{
		"a lease delays writes":     {"--origin", "dir:" + t.TempDir(), "--lease", "1s"},
		"must hear of every change": {"--origin", "http://site.invalid/", "--scheme", "mts"},
	} {
		if err := ap.Node.Start(bedtest.Context(t), flags...); err == nil || !strings.Contains(ap.Log(), cause) {
			t.Errorf("%q: %v, with the log %s", flags, err, ap.Log())
		}
	}
	ap.Start()
}

func TestBackupAndRestore(t *testing.T) {
	t.Parallel()
	const lease = 2 * time.Second
	m, ap := stoppedAP(t)
	node := apBefore(m, ap, "--lease", lease.String())
	file := filepath.Join(t.TempDir(), "backup")
	run := func(succeeds bool, says string, args ...string) {
		t.Helper()
		cmd := toolCommand(t, args...)
		cmd.Env = append(testbed.CleanEnv(), "MESHCACHE_SERVER="+ap.URL(), "MESHCACHE_KEYS="+m.Keys(), "MESHCACHE_STATE="+ap.StateDir())
		if out, err := cmd.CombinedOutput(); (err == nil) != succeeds || !strings.Contains(string(out), says) {
			t.Fatalf("meshcache %q: %v, printed %q; want %q", args, err, out, says)
		}
	}
	ap.Put("k", v1)
	a, err := ap.Do(bedtest.Context(t), http.MethodGet, "/backup", nil)
	must(t, err)
	wantCode(t, a, http.StatusUnauthorized)
	run(true, "1 items", "backup", file)
	run(false, "--force", "backup", file)
	ap.Put("k", v2)
	run(false, "stop apserver", "restore", file)

	wantBody(t, node.Get("k", noCache), v2) // which takes a lease
	ap.Stop()
	run(true, "before-restore-1", "restore", file)
	ap.Start()
	node.Await(testbed.Connected)
	wantCurrent(t, node, "k", v1)
}
