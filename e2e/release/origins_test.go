package release

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

func TestUpstreamCopiesOpen(t *testing.T) {
	t.Parallel()
	it := noise("page", 300<<10)
	var bodiesSent atomic.Int32
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", `"one"`)
		if r.Header.Get("If-None-Match") == `"one"` {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		bodiesSent.Add(1)
		w.Header().Set("Content-Type", it.contentType)
		_, _ = w.Write(it.body)
	}))
	t.Cleanup(site.Close)
	gateway := newMesh(t).add(hop("gateway", 0), "--origin="+site.URL+"/")
	gateway.forward(site.Listener.Addr().String())
	gateway.run(released)
	stored, before := gateway.versioned(it), bodiesSent.Load()

	gateway.run(current)
	gateway.read(stored)
	if bodiesSent.Load() != before {
		t.Error("the body was fetched again, though the release had stored it")
	}
}

func TestPostgreSQLLayoutOpens(t *testing.T) {
	t.Parallel()
	m, server := newMesh(t), servertest.StartPostgres(t)
	database := server.NewDatabase(t)
	gateways := shareDatabase(m, server.URL(database))

	// Other programs write the table as the release documents it.
	server.Exec(t, database, `INSERT INTO meshcache.items (key, content_type, body) VALUES ('sql', 'text/plain', 'by SQL')`)
	for _, g := range gateways {
		g.read(item{key: "sql", body: []byte("by SQL"), contentType: "text/plain"})
	}
}

func TestTheReleaseOpensANewPostgreSQLLayout(t *testing.T) {
	t.Parallel()
	m, server := newMesh(t), servertest.StartPostgres(t)
	database := server.NewDatabase(t)
	server.Exec(t, database, "CREATE PUBLICATION everything FOR ALL TABLES")
	first, second := m.add(hop("first", 0), "--origin="+server.URL(database)), m.add(hop("second", 0), "--origin="+server.URL(database))
	runOnDatabase(m, first, current)
	items := first.fill()
	runOnDatabase(m, second, released)
	second.read(items...)
	change(second, "from the release", first)
	change(first, "from the current build", second)
}

// runOnDatabase waits, since a gateway serves HTTP before it has reached its database.
func runOnDatabase(m *mesh, g *host, b build) {
	m.t.Helper()
	g.run(b)
	bedtest.Eventually(m.t, g.String()+" to reach the database", func() bool { return g.Get("none").Code == http.StatusNotFound })
}

func TestEtcdLayoutOpens(t *testing.T) {
	t.Parallel()
	m, cluster := newMesh(t), servertest.StartEtcd(t, 1, nil)
	shareDatabase(m, cluster.URL("field"), cluster[0].Address)
}

// shareDatabase upgrades one of two released gateways on a database. It must
// have all that was stored, and each must then see what the other writes.
func shareDatabase(m *mesh, url string, addrs ...string) []*host {
	m.t.Helper()
	gateways := []*host{m.add(hop("first", 0), "--origin="+url), m.add(hop("second", 0), "--origin="+url)}
	for _, g := range gateways {
		for _, addr := range addrs {
			g.forward(addr)
		}
		runOnDatabase(m, g, released)
	}
	first, second := gateways[0], gateways[1]
	items, rows := first.fill(), first.list()

	runOnDatabase(m, first, current)
	first.wantDatabase(items, rows)
	second.read(items...)
	change(first, "from the current build", second)
	change(second, "from the release", first)
	return gateways
}
