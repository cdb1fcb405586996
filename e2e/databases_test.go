package e2e

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

// database is how APs reach a shared origin.
type database struct {
	url   string
	ports []string // on the host's loopback
	flags []string
}

func onPostgres(t testing.TB) (database, *servertest.Postgres) {
	server := servertest.StartPostgres(t)
	return database{url: server.URL(server.NewDatabase(t))}, server
}

func onEtcd(t testing.TB) (database, servertest.Etcd) {
	members := servertest.StartEtcd(t, 3, nil)
	db := database{url: members.URL("field")}
	for _, m := range members {
		db.ports = append(db.ports, m.Address)
	}
	return db, members
}

func (db database) startAP(t testing.TB, m bedtest.Mesh, name string, at geo.Vec) bedtest.Node {
	t.Helper()
	ap := m.Add(testbed.Spec{Name: name, AP: true, GPS: testbed.Fixed, At: at, Flags: append([]string{"--origin=" + db.url}, db.flags...)})
	for _, address := range db.ports {
		var inside net.Listener
		must(t, ap.Inside(func() (err error) {
			inside, err = net.Listen("tcp4", address)
			return err
		}))
		t.Cleanup(func() { inside.Close() })
		go forward(inside, address)
	}
	ap.Start()
	return ap
}

// forward carries connections out of a namespace, to an address of the host's.
func forward(inside net.Listener, address string) {
	pump := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		to.Close()
	}
	for {
		client, err := inside.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp4", address)
		if err != nil {
			client.Close()
			continue
		}
		go pump(server, client)
		go pump(client, server)
	}
}

func TestNodeMovesBetweenAPsWithItsCache(t *testing.T) {
	t.Parallel()
	db, _ := onPostgres(t)
	m := bedtest.New(t, wifi)
	west, east := db.startAP(t, m, "west", hop(0)), db.startAP(t, m, "east", hop(3))
	relay := m.Start(testbed.Spec{Name: "relay", At: hop(2)})
	relay.Await(ready(1))
	node := m.Start(testbed.Spec{Name: "node", At: hop(1)})
	node.Await(testbed.Via(west.Node)) // east is in reach too, but at two hops

	nul, err := west.Do(t.Context(), http.MethodPut, "/items/a%00b", nil, "Authorization: Bearer "+m.Token())
	must(t, err)
	wantCode(t, nul, http.StatusBadRequest)

	kept, changed := noise(1, 300_000), noise(2, 1000)
	east.Put("kept", kept)
	east.Put("changed", noise(3, 1000))
	wantFrom(t, node.Get("kept", noCache), kept, fresh.AP)
	wantCode(t, node.Get("changed", noCache), http.StatusOK)

	west.Put("changed", changed)
	node.Place(geo.Vec{East: 600, North: 200})
	wantFrom(t, wantCurrent(t, node, "kept", kept), kept, fresh.Local)
	node.Await(testbed.Via(east.Node))
	// East's word on one item must not refresh a copy that changed before the node knew east.
	if a := node.Get("changed", "Cache-Control: max-age=0"); a.Source() == string(fresh.Local) {
		t.Fatalf("got %v; want the new version", a)
	}
	wantFrom(t, node.Get("changed", noCache), changed, fresh.Local)
}

func TestAPStartsWhileItsDatabaseIsDown(t *testing.T) {
	t.Parallel()
	postgres, server := onPostgres(t)
	etcd, members := onEtcd(t)
	etcd.url = strings.Replace(etcd.url, "://", "://ap:"+servertest.Password+"@", 1)
	server.Stop()
	members.Kill()
	for name, c := range map[string]struct {
		database
		start func()
	}{"PostgreSQL": {postgres, server.Start}, "etcd": {etcd, members.Start}} {
		m := bedtest.New(t, ideal)
		ap, node := c.startAP(t, m, "ap", hop(0)), m.Start(testbed.Spec{Name: "node", At: hop(1)})
		node.Await(testbed.Connected)
		read := node.Get("k", noCache)
		wantRefusal(t, read, fresh.Origin)
		write, err := ap.Do(t.Context(), http.MethodPut, "/items/k", nil, "Authorization: Bearer "+m.Token())
		must(t, err)
		wantRefusal(t, write, fresh.Origin)
		for what, text := range map[string]string{"write": string(write.Body), "status": ap.Status().Store.Problem, "log": ap.Log()} {
			servertest.WantNoPassword(t, text)
			if !strings.Contains(text, name) {
				t.Errorf("the %s does not blame %s: %s", what, name, text)
			}
		}
		for _, path := range []string{"/", "/status", "/metrics", "/items/k"} {
			a, err := ap.Do(t.Context(), http.MethodGet, path, nil)
			must(t, err)
			servertest.WantNoPassword(t, string(a.Body)+string(read.Body))
		}

		c.start()
		bedtest.Eventually(t, "a write", func() bool { return ap.Node.Put(t.Context(), "k", []byte("v")) == nil })
		wantCurrent(t, node, "k", []byte("v"))
	}
}
