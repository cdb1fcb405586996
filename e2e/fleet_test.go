package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

func fleetOf(t *testing.T, ap bedtest.Node) (fleet status.Fleet) {
	t.Helper()
	a, err := ap.Do(t.Context(), http.MethodGet, "/fleet", nil)
	must(t, err)
	wantCode(t, a, http.StatusOK)
	must(t, json.Unmarshal(a.Body, &fleet))
	return fleet
}

// awaitShown waits until an AP shows each node so, and returns the last.
func awaitShown(t *testing.T, ap bedtest.Node, so func(status.FleetDevice) bool, nodes ...bedtest.Node) (shown status.FleetDevice) {
	t.Helper()
	for _, n := range nodes {
		bedtest.Eventually(t, ap.Name()+" to show "+n.Name(), func() bool {
			id := n.Status().Device.ID
			return slices.ContainsFunc(fleetOf(t, ap).Devices, func(d status.FleetDevice) bool {
				shown = d
				return d.ID == id && so(d)
			})
		})
	}
	return shown
}

func isListed(status.FleetDevice) bool  { return true }
func isLevel(d status.FleetDevice) bool { return d.HasKey && d.HasSetup }
func isCurrent(d status.FleetDevice) bool {
	return len(d.Pins) > 0 && !slices.ContainsFunc(d.Pins, func(p status.DevicePin) bool { return !p.Current })
}

func knowsItIs(state roster.State) testbed.Condition {
	return func(s status.Status) bool { return s.Device.State == state }
}

// named is a node next to the AP, with a name of its own.
func named(name string) testbed.Spec {
	spec := nodeAt(name, 1)
	spec.Flags = append(spec.Flags, "--name="+name)
	return spec
}

// team starts members next to b's AP.
func (b pinBed) team(names ...string) (nodes []bedtest.Node) {
	b.t.Helper()
	for _, name := range names {
		nodes = append(nodes, b.mesh.Start(named(name)))
	}
	b.enrol(nodes...)
	return nodes
}

func (b pinBed) enrol(nodes ...bedtest.Node) {
	b.t.Helper()
	awaitShown(b.t, b.ap, isListed, nodes...)
	b.run(b.ap, 0, "Approved", "fleet", "approve", "--all")
	awaitShown(b.t, b.ap, isLevel, nodes...)
}

func newTeamBed(t *testing.T, flags ...string) pinBed {
	m := bedtest.New(t, ideal)
	return pinBed{t: t, mesh: m, ap: m.Start(gatewayAt("base", 0, flags...))}
}

// wantShutOut checks that a device has been told that it is off the air, and gets nothing.
func wantShutOut(t *testing.T, n bedtest.Node) {
	t.Helper()
	n.Await(func(s status.Status) bool { return !s.Device.HasKey })
	wantRefusal(t, n.Get("orders", maxStale), fresh.NoRoute)
}

func TestTheBaseSetsUpEveryMember(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t)
	for _, key := range []string{"orders/today", "app/index.html", "own/index.html", "tiles/0/0/0"} {
		b.ap.Put(key, []byte(key))
	}
	const site = "127.0.0.1:7430"
	courier := b.mesh.Start(testbed.Spec{Name: "courier", At: hop(1), GPS: testbed.Fixed, Flags: []string{"--site-listen=" + site, "--site=own"}})
	camp := b.mesh.Start(testbed.Spec{Name: "camp", At: hop(1), GPS: testbed.Fixed, Flags: []string{"--site-listen=" + site, "--hide-position"}})
	b.enrol(courier, camp)
	if shown, hidden := awaitShown(t, b.ap, isLevel, courier), awaitShown(t, b.ap, isLevel, camp); shown.Position == nil || shown.DiskFree == 0 || hidden.Position != nil {
		t.Errorf("the base shows %+v and %+v", shown, hidden)
	}
	leave := func(n bedtest.Node) {
		n.Place(hop(20))
		cutOff(t, n)
	}
	leave(camp)

	b.run(b.ap, 0, "Pinned", "fleet", "pin", "orders/")
	b.run(b.ap, 0, "Pinned", "fleet", "pin", "app/")
	b.run(b.ap, 0, "Pinned", "fleet", "pin", "tiles/{z}/{x}/{y}", "--bbox", "-10,40,10,50", "--zoom", "0-1")
	b.run(b.ap, 0, "", "fleet", "set", "offline=serve", "site=app")
	b.run(b.ap, 1, "only on each machine", "fleet", "set", "site-listen=:80")
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return isLevel(d) && isCurrent(d) && len(d.Pins) == 3 }, courier)
	b.run(b.ap, 0, "lacks the latest set-up", "fleet")
	b.run(courier, 1, "the fleet's", "unpin", "orders/")

	leave(courier)
	for _, key := range []string{"orders/today", "app/index.html", "tiles/0/0/0"} {
		awaitCopy(t, camp, key, []byte(key))
	}
	courier.Place(hop(10))

	t.Log("the camp keeps it all through a restart, alone")
	camp.Stop()
	camp.Start()
	wantBody(t, camp.Get("orders/today"), []byte("orders/today"))
	if theirs, own := camp.Status().Site.Prefix, courier.Status().Site.Prefix; theirs != "app/" || own != "own/" {
		t.Errorf("the sites are %q and %q", theirs, own)
	}

	courier.Place(hop(1))
	b.run(b.ap, 0, "", "fleet", "unpin", "app/")
	courier.Await(func(s status.Status) bool { return len(s.Pins) == 2 })
	b.ap.Put("orders/today", v2)
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return isCurrent(d) && len(d.Pins) == 2 }, courier)
	courier.Stop()
	b.ap.Put("weather", v1)
	b.run(b.ap, 0, "current", "fleet")
	b.ap.Put("orders/today", v1)
	b.run(b.ap, 0, "orders/ old", "fleet")
}

func TestALostNodeStaysOutThroughRestores(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t)
	nodes, backup := b.team("kept", "lost"), filepath.Join(t.TempDir(), "backup")
	kept, lost, pending := nodes[0], nodes[1], b.mesh.Start(named("pending"))
	awaitShown(t, b.ap, isListed, pending)
	b.run(b.ap, 0, "", "backup", backup)
	b.run(b.ap, 0, "by its id: pending", "fleet", "revoke", "lost")
	awaitShown(t, b.ap, isLevel, kept)
	b.ap.Put("orders", v1)
	wantCurrent(t, kept, "orders", v1)
	wantShutOut(t, lost)
	wantShutOut(t, pending)
	b.run(lost, 0, "has been revoked", "status")
	b.run(b.ap, 1, "--all is refused", "fleet", "approve", "--all")
	b.run(b.ap, 0, "Approved pending", "fleet", "approve", pending.Status().Device.ID.String())
	pending.Await(ready(1))
	wantCurrent(t, pending, "orders", v1)

	restore := func() {
		b.run(b.ap, 0, "Restored", "restore", "--state", b.ap.StateDir(), backup)
		b.ap.Start()
	}
	isRevoked := func(d status.FleetDevice) bool { return d.State == roster.Revoked && d.Name == "lost" }
	t.Log("on the same machine, the gateway needs nobody to tell it")
	for _, n := range []bedtest.Node{b.ap, kept, pending} {
		n.Stop()
	}
	lost.Place(hop(20))
	restore()
	awaitShown(t, b.ap, isRevoked, lost)

	t.Log("on a new one the backup has the fleet, and the first member the rest")
	b.ap.Stop()
	must(t, os.RemoveAll(b.ap.StateDir()))
	restore()
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return d.State == roster.Member && d.Version != "" }, lost)
	kept.Start()
	awaitShown(t, b.ap, isRevoked, lost)
	pending.Start()
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return isLevel(d) && d.Name == "pending" }, pending)

	t.Log("a blank card gets the thief no further than the list")
	lost.Stop()
	must(t, os.RemoveAll(lost.StateDir()))
	lost.Place(hop(1))
	lost.Start()
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return d.State == roster.Pending && !d.HasKey }, lost)
	b.ap.Put("orders", v2)
	wantShutOut(t, lost)
}

func TestGatewaysOnOneDatabaseShareTheFleet(t *testing.T) {
	for name, open := range map[string]func(testing.TB) database{
		"PostgreSQL": func(t testing.TB) database { db, _ := onPostgres(t); return db },
		"etcd":       func(t testing.TB) database { db, _ := onEtcd(t); return db },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, m := open(t), bedtest.New(t, ideal)
			b := pinBed{t: t, mesh: m, ap: db.startAP(t, m, "west", hop(-10))}
			east := db.startAP(t, m, "east", hop(0))
			nodes := []bedtest.Node{m.Start(named("kept")), m.Start(named("lost"))}
			awaitShown(t, b.ap, func(d status.FleetDevice) bool { return d.Reachable }, nodes...)
			b.run(b.ap, 0, "Approved", "fleet", "approve", "--all")
			b.run(b.ap, 0, "Revoked", "fleet", "revoke", "lost")
			nodes[1].Await(knowsItIs(roster.Revoked))
			awaitShown(t, east, isLevel, nodes[0])
			b.ap.Put("orders", v1)
			wantCurrent(t, nodes[0], "orders", v1)
			wantShutOut(t, nodes[1])
		})
	}
}

func TestGatewaysOnOneFolderAgreeThroughAMember(t *testing.T) {
	t.Parallel()
	origin := "--origin=dir:" + folderOf(t, map[string][]byte{"orders": v1})
	b := newTeamBed(t, origin)
	nodes, other := b.team("walker", "lost"), b.mesh.Start(gatewayAt("other", 10, origin))
	b.run(b.ap, 0, "Revoked", "fleet", "revoke", "lost")
	awaitShown(t, b.ap, isLevel, nodes[0])
	b.ap.Kill()
	visit(nodes[0], other, 10)
	awaitShown(t, other, func(d status.FleetDevice) bool { return d.State == roster.Revoked }, nodes[1])
	wantCurrent(t, nodes[0], "orders", v1)
	b.ap.Start()
	b.run(b.ap, 0, "revoked", "fleet")
}

func TestAClonedCardBecomesAnotherDevice(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t)
	original, clone := b.team("pi")[0], b.mesh.Add(named("clone"))
	id := original.Status().Device.ID
	original.Stop()
	must(t, os.CopyFS(clone.StateDir(), os.DirFS(original.StateDir())))
	clone.Start("--name=pi")
	original.Start()
	own := clone.Await(knowsItIs(roster.Pending)).Device.ID
	shown := awaitShown(t, b.ap, isListed, clone)
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return d.Name == "pi" && d.Address == original.Addr().String() }, original)
	clone.Stop()
	clone.Start()
	if original.Status().Device.ID != id || clone.Status().Device.ID != own || !strings.HasPrefix(shown.Name, "pi-") || !strings.Contains(b.ap.Log(), "cloned card") {
		t.Errorf("the clone is shown as %+v, and the gateway's log is:\n%s", shown, b.ap.Log())
	}
}

func TestAMemberMendsItsDamagedFiles(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t)
	nodes := b.team("hut", "lost")
	hut := nodes[0]
	b.run(b.ap, 0, "Revoked", "fleet", "revoke", "lost")
	id := awaitShown(t, b.ap, isLevel, hut).ID
	damage := func(name string) {
		hut.Stop()
		must(t, os.WriteFile(filepath.Join(hut.StateDir(), name), []byte("\x00\x00"), 0o600))
		hut.Start()
	}
	damage(keys.FleetFile)
	if d := hut.Await(ready(1)).Device; d.ID != id || d.State != roster.Member {
		t.Errorf("with its key it is %+v", d)
	}
	damage(keys.DeviceFile)
	awaitShown(t, b.ap, func(d status.FleetDevice) bool { return d.State == roster.Pending }, hut)
	if _, err := os.Stat(filepath.Join(hut.StateDir(), keys.DeviceFile+".damaged")); err != nil {
		t.Error(err)
	}
}

// That was the way to shut a node out before there was a fleet.
func TestReplacingMeshKeyStillShutsANodeOut(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t)
	nodes := b.team("kept", "left out", "revoked")
	b.run(b.ap, 0, "Revoked", "fleet", "revoke", "revoked")
	awaitShown(t, b.ap, isLevel, nodes[:2]...)
	replacement, err := os.ReadFile(filepath.Join(bedtest.New(t, ideal).Keys(), keys.MeshFile))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(b.mesh.Keys(), keys.MeshFile), replacement, 0o600))
	for _, n := range []bedtest.Node{b.ap, nodes[0], nodes[2]} {
		n.Stop()
		n.Start()
	}
	b.ap.Put("orders", v1)
	nodes[0].Await(ready(1))
	wantCurrent(t, nodes[0], "orders", v1)
	cutOff(t, nodes[1])
	wantRefusal(t, nodes[1].Get("orders", maxStale), fresh.NoRoute)
	wantShutOut(t, nodes[2])
}
