package release

import (
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

const backhaulAddr = "127.0.0.1:7422"

// road is a roadside network with one host in each role, which is also its name.
type road struct {
	*mesh
	server, home, gfa, ap, vehicle *host
}

func startRoad(t *testing.T, scheme string, buildOf func(role string) build) road {
	t.Helper()
	r := road{mesh: newMesh(t)}
	server := testbed.Spec{Name: "server", AP: true, GPS: testbed.NoGPS, Unplugged: true}
	r.server = r.start(buildOf("server"), server, append(schemeFlags(scheme), "--role=server", "--single-hop", "--backhaul="+backhaulAddr)...)
	r.home = r.startBox(buildOf, "home-agent", r.server)
	r.gfa = r.startBox(buildOf, "gfa", r.server, r.home)
	r.ap = r.startBox(buildOf, "ap", r.gfa)
	r.awaitBackhaul()
	r.vehicle = r.start(buildOf("vehicle"), hop("vehicle", 1))
	r.vehicle.awaitScheme(scheme)
	return r
}

// startBox starts a role with keys that the release delegated to it.
func (r road) startBox(buildOf func(string) build, role string, above ...*host) *host {
	r.t.Helper()
	spec := hop(role, 0)
	spec.Unplugged, spec.Keys = role != "ap", filepath.Join(r.t.TempDir(), "keys")
	released.run(r.t, "meshcache", "delegate", "--role", role, "--name", role, r.keys, spec.Keys)
	h := r.add(spec, "--role="+role, "--backhaul="+backhaulAddr)
	for _, peer := range above {
		addr, wire, err := h.Wire(peer.Node.Node, backhaulAddr)
		must(r.t, err)
		r.t.Cleanup(func() { wire.Close() })
		h.flags = append(h.flags, "--to-"+peer.Name()+"="+addr)
	}
	h.run(buildOf(role))
	return h
}

func (r road) awaitBackhaul() {
	r.t.Helper()
	for _, box := range []*host{r.home, r.gfa, r.ap} {
		box.await("reach the server", func(s status) bool { return s.Connected && s.Backhaul.Problem == "" })
	}
}

// vouch has the vehicle read an item until the GFA answers in the server's stead.
// That takes a home registration, a pong and the reports, all understood.
func (r road) vouch(it item) item {
	r.t.Helper()
	validated := func() uint64 { return r.gfa.status().Backhaul.Counts["validated"] }
	r.vehicle.read(it)
	before := validated()
	bedtest.Eventually(r.t, r.gfa.String()+" to vouch", func() bool {
		r.vehicle.check(r.vehicle.answer(it.key), it)
		return validated() > before
	})
	return it
}
