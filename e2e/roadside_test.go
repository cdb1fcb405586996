package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Small cells keep the drive short: a vehicle crosses one in 7 s, and the overlap of two in under 4.
const (
	cellRange   = 90
	cellSpacing = 120
	citySpeed   = 60 / 3.6
	backhaulAt  = "127.0.0.1:7422"
)

// road is a server, a home agent, two GFAs and four APs in a line.
type road struct {
	bedtest.Mesh
	t            *testing.T
	server, home bedtest.Node
	gfas, aps    []bedtest.Node
}

func newRoad(t *testing.T, flags ...string) *road {
	radio := wifi
	radio.Range, radio.SenseRange, radio.BitRate, radio.BasicRate = cellRange, 0, 2e6, 1e6
	r := &road{Mesh: bedtest.New(t, radio), t: t}
	flags = append(flags, "--role=server", "--single-hop", "--backhaul="+backhaulAt)
	r.server = r.Start(testbed.Spec{Name: "server", AP: true, GPS: testbed.NoGPS, Unplugged: true, Flags: flags})
	r.home = r.box("home-agent", testbed.Spec{Name: "home"}, map[string]bedtest.Node{"server": r.server})
	for i := range 2 {
		r.gfas = append(r.gfas, r.box("gfa", testbed.Spec{Name: fmt.Sprint("gfa", i+1)}, map[string]bedtest.Node{"server": r.server, "home-agent": r.home}))
	}
	for i := range 4 {
		spec := testbed.Spec{Name: fmt.Sprint("ap", i+1), At: inCell(i), GPS: testbed.Fixed}
		r.aps = append(r.aps, r.box("ap", spec, map[string]bedtest.Node{"gfa": r.gfas[i/2]}))
	}
	return r
}

func inCell(i int) geo.Vec { return geo.Vec{East: cellSpacing * float64(i)} }

// box starts a role with keys of its own, as an operator would.
func (r *road) box(role string, spec testbed.Spec, above map[string]bedtest.Node) bedtest.Node {
	spec.AP, spec.Unplugged, spec.Keys = true, role != "ap", filepath.Join(r.t.TempDir(), "keys")
	delegate := exec.Command(bedtest.Command(r.t, "meshcache"), "delegate", "--role", role, "--name", spec.Name, r.Keys(), spec.Keys)
	if out, err := delegate.CombinedOutput(); err != nil {
		r.t.Fatalf("%v: %s", err, out)
	}
	n := r.Add(spec)
	flags := []string{"--role=" + role, "--backhaul=" + backhaulAt}
	for flag, peer := range above {
		addr, wire, err := n.Wire(peer.Node, backhaulAt)
		must(r.t, err)
		r.t.Cleanup(func() { wire.Close() })
		flags = append(flags, "--to-"+flag+"="+addr)
	}
	n.Start(flags...)
	n.Await(func(s status.Status) bool { return s.Connected && s.Backhaul.Problem == "" })
	return n
}

func (r *road) vehicle(name string, cell int, scheme string) bedtest.Node {
	v := r.Start(testbed.Spec{Name: name, At: inCell(cell)})
	v.Await(func(s status.Status) bool { return s.Connected && s.Scheme == scheme && s.GPS.Motion != nil })
	return v
}

func deeds(box bedtest.Node, deed string) uint64 { return box.Status().Backhaul.Counts[deed] }

// It runs alone: the vehicles drive on in real time, so a daemon that is short of CPU misses its handoff.
func TestVehiclesReadAcrossHandoffs(t *testing.T) {
	r := newRoad(t, "--scheme=ecci")
	reader, loader := r.vehicle("reader", 0, "ecci"), r.vehicle("loader", 3, "ecci")
	large := noise(9, 2<<20)
	r.server.Put("map", large)
	r.server.Put("sign", v1)
	homed := deeds(r.home, "home_registrations")

	// The map takes longer than the loader stays in its cell.
	download := startRead(t, loader, "map")
	loader.Walk(inCell(1), citySpeed)
	reader.Walk(inCell(3), citySpeed)
	visited, version := map[string]bool{}, byte(0)
	for !visited[r.aps[3].Addr().String()] {
		s := reader.Status()
		reader.Await(runFor(s, 0.3))
		visited[s.Via], version = true, version+1
		r.server.Put("news", noise(version, 2000))
		wantBody(t, reader.Get("news", noCache), noise(version, 2000))
		wantBody(t, reader.Get("sign"), v1)
	}
	if len(visited) != len(r.aps) {
		t.Errorf("the reader went through %v", visited)
	}
	wantBody(t, download(), large)
	sent := func(ap int) int { return int(r.aps[ap].Status().Counters.Sent["reply"].Bytes) }
	if first, second := sent(3), sent(2); min(first, second) < len(large)/10 || first+second > len(large)*3/2 {
		t.Errorf("the loader's first two APs sent %d and %d bytes of %d", first, second, len(large))
	}
	loader.Await(testbed.Via(r.aps[1].Node))
	bedtest.Eventually(t, "both home registrations", func() bool { return deeds(r.home, "home_registrations") >= homed+2 })
	for _, gfa := range r.gfas {
		if deeds(gfa, "validated") == 0 || deeds(gfa, "regional_registrations") == 0 {
			t.Errorf("%s did only %v", gfa.Name(), gfa.Status().Backhaul.Counts)
		}
	}
}

func TestRoadsideBoxesFindARestartedServer(t *testing.T) {
	t.Parallel()
	r := newRoad(t, "--scheme=cci")
	v := r.vehicle("vehicle", 0, "cci")
	vouched := func(body []byte) {
		t.Helper()
		before := deeds(r.gfas[0], "validated")
		bedtest.Eventually(t, "the GFA to vouch", func() bool {
			wantBody(t, v.Get("item"), body)
			return deeds(r.gfas[0], "validated") > before
		})
	}
	r.server.Put("item", v1)
	vouched(v1)

	r.server.Kill()
	cutOff(t, v)
	r.gfas[0].Await(func(s status.Status) bool { return s.Backhaul.Problem != "" })
	r.server.Start("--revoked=gfa2")
	r.server.Put("item", v2)
	v.Await(testbed.Connected)
	vouched(v2)
	metrics, err := r.gfas[0].Do(t.Context(), http.MethodGet, "/metrics", nil)
	must(t, err)
	if !bytes.Contains(metrics.Body, []byte(`meshcache_backhaul_deeds_total{deed="validated"}`)) {
		t.Errorf("the GFA's metrics are:\n%s", metrics.Body)
	}
	if s := r.aps[3].Status(); s.Connected {
		t.Errorf("an AP of the revoked GFA is on the air: %+v", s.Backhaul)
	}
}
