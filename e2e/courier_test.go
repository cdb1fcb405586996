package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin/web/nginxtest"
)

const anyAge = "Cache-Control: max-stale"

// awaitCopy waits until n has a body, or with nil has none, without having been asked to fetch it.
func awaitCopy(t *testing.T, n bedtest.Node, key string, body []byte) {
	t.Helper()
	bedtest.Eventually(t, fmt.Sprintf("%s to reach %s", key, n.Name()), func() bool {
		a := n.Get(key, "Cache-Control: only-if-cached, max-stale")
		return body == nil && a.Code != http.StatusOK || body != nil && a.Code == http.StatusOK && string(a.Body) == string(body)
	})
}

// takeOut moves a node to the camp, and waits until it knows that it is cut off.
func takeOut(n bedtest.Node) {
	n.Place(hop(20))
	n.Await(func(s status.Status) bool { return !s.Connected })
}

func TestACourierCarriesTheChangesOfAnyOrigin(t *testing.T) {
	// change writes a key, or with nil deletes it.
	type change func(key string, body []byte)
	through := func(b pinBed, ap bedtest.Node) change {
		return func(key string, body []byte) {
			if body == nil {
				b.run(ap, 0, "", "rm", key)
			} else {
				ap.Put(key, body)
			}
		}
	}
	inFolder := func(t *testing.T, dir, mount string) change {
		return func(key string, body []byte) {
			path := filepath.Join(dir, strings.TrimPrefix(key, mount))
			if body == nil {
				must(t, os.Remove(path))
				return
			}
			must(t, os.MkdirAll(filepath.Dir(path), 0o700))
			must(t, os.WriteFile(path, body, 0o600))
		}
	}
	// The writes go through a second AP, so that the first has only the database's word of them.
	shared := func(b *pinBed, db database) change {
		b.ap = db.startAP(b.t, b.mesh, "base", hop(0))
		return through(*b, db.startAP(b.t, b.mesh, "other", hop(-10)))
	}
	for name, open := range map[string]func(b *pinBed) change{
		"embedded": func(b *pinBed) change {
			b.ap = b.mesh.Start(gatewayAt("base", 0))
			return through(*b, b.ap)
		},
		"a folder": func(b *pinBed) change {
			dir := b.t.TempDir()
			b.ap = b.mesh.Start(gatewayAt("base", 0, "--origin=dir:"+dir))
			return inFolder(b.t, dir, "")
		},
		"a mount within the pin": func(b *pinBed) change {
			dir := b.t.TempDir()
			b.ap = b.mesh.Start(gatewayAt("base", 0, "--mount=orders/day/=dir:"+dir))
			return func(key string, body []byte) {
				if strings.HasPrefix(key, "orders/day/") {
					inFolder(b.t, dir, "orders/day/")(key, body)
				} else {
					through(*b, b.ap)(key, body)
				}
			}
		},
		"PostgreSQL": func(b *pinBed) change {
			db, _ := onPostgres(b.t)
			return shared(b, db)
		},
		"etcd": func(b *pinBed) change {
			db, _ := onEtcd(b.t)
			return shared(b, db)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := pinBed{t: t, mesh: bedtest.New(t, ideal)}
			write := open(&b)
			write("orders/day/1", v1)
			write("orders/old", v1)
			courier, camp := b.mesh.Start(nodeAt("courier", 1)), b.mesh.Start(nodeAt("camp", 1))
			for _, n := range []bedtest.Node{courier, camp} {
				n.Await(ready(1))
				b.run(n, 0, "complete, 2 of 2 items", "pin", "orders/")
			}
			takeOut(camp)

			changes := map[string][]byte{"orders/day/1": v2, "orders/day/new/map": noise(1, 200_000), "orders/old": nil}
			for key, body := range changes {
				write(key, body)
				awaitCopy(t, courier, key, body)
			}
			courier.Await(pinIs(status.PinComplete, 2))
			held := camp.Get("orders/day/1", anyAge)
			woken := make(chan testbed.Answer, 1)
			go func() {
				a, _ := camp.Do(t.Context(), http.MethodGet, "/items/orders/day/1", nil, anyAge, "Prefer: wait=120", "If-None-Match: "+held.Header.Get("ETag"))
				woken <- a
			}()
			takeOut(courier)

			wantBody(t, <-woken, v2)
			for key, body := range changes {
				awaitCopy(t, camp, key, body)
			}
			wantCode(t, camp.Get("orders/old", anyAge), http.StatusNotFound)
			b.run(camp, 0, "complete, 2 of 2 items", "pin", "orders/")
			if p := camp.Status().Pins[0]; p.Via != courier.Status().Name || p.AsOf == nil || p.CompletedAgo == nil {
				t.Errorf("the pin is %+v", p)
			}
			a, err := camp.Do(t.Context(), http.MethodGet, "/browse?prefix=orders/day/", nil)
			must(t, err)
			if !strings.Contains(string(a.Body), `"new/"`) {
				t.Errorf("the folder is %v: %s", a, a.Body)
			}
		})
	}
}

func TestANeighbourFillsAnAreaOnASite(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	site := nginxtest.Start(t, "expires 1h;", ap.Inside)
	valley, err := area.Parse("{z}-{x}-{y}.png", "7.95,46.52,8.05,46.58", "10-12")
	must(t, err)
	for _, key := range valley.Keys() {
		must(t, site.Put(key, []byte(key)))
	}
	ap.Start("--origin=" + site.URL)
	b := pinBed{t: t, mesh: m, ap: ap, node: m.Start(nodeAt("courier", 1))}
	b.node.Await(ready(1))
	pin := []string{"pin", valley.Template, "--bbox", valley.BBoxText(), "--zoom", valley.ZoomText()}
	b.run(b.node, 0, "complete", pin...)
	takeOut(b.node)

	camp := m.Start(nodeAt("camp", 20))
	b.run(camp, 0, "", append(pin, "--no-wait")...)
	for _, key := range valley.Keys() {
		awaitCopy(t, camp, key, []byte(key))
	}
}

func TestAGatewayIsRebuiltFromANodesCache(t *testing.T) {
	for name, onBackup := range map[string]bool{"alone": false, "on a backup": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newPinBed(t, bedtest.New(t, ideal))
			ap, node, backup := b.ap, b.node, filepath.Join(t.TempDir(), "backup")
			for _, key := range []string{"maps/changed", "maps/deleted", "never read", "read"} {
				ap.Put(key, v1)
			}
			b.run(ap, 0, "", "backup", backup)
			want := map[string][]byte{"maps/changed": v2, "maps/large": noise(1, 1<<20), "maps/empty": {}, "read": v2}
			for key, body := range want {
				ap.Put(key, body, "Content-Type: text/x-orders")
			}
			b.run(ap, 0, "", "rm", "maps/deleted")
			b.run(node, 0, "3 of 3 items", "pin", "maps/")
			wantBody(t, node.Get("read", noCache), v2)

			ap.Stop()
			must(t, os.RemoveAll(ap.StateDir()))
			restore := []string{"restore", "--state", ap.StateDir(), "--from-cache", node.StateDir()}
			want["maps/deleted"], want["never read"] = nil, nil
			if onBackup {
				restore, want["never read"] = append(restore, backup), v1
			}
			b.run(ap, 1, "stop cached first", restore...)
			node.Stop()
			b.run(ap, 1, "not that of these keys", append(restore, "--keys", bedtest.New(t, ideal).Keys())...)
			b.run(ap, 0, "Took 4 items", restore...)

			ap.Start()
			node.Start()
			awaitSuccession(t, node, 1)
			for key, body := range want {
				if a := node.Get(key, noCache); body == nil {
					wantCode(t, a, http.StatusNotFound)
				} else {
					wantBody(t, a, body)
				}
			}
			if got := ap.Get("maps/large").Header.Get("Content-Type"); got != "text/x-orders" {
				t.Errorf("the type is %q", got)
			}
			b.run(node, 0, "3 of 3 items", "pin", "maps/")
			if again := ap.Status().Counters.Sent["reply"].Bytes; again > 10_000 {
				t.Errorf("%d bytes were sent back to the node", again)
			}
		})
	}
}
