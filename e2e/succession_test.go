package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

const orOwnCopy = "Cache-Control: no-cache, stale-if-error=3600"

func conflictSays(text string) testbed.Condition {
	return func(s status.Status) bool { return strings.Contains(s.Conflict, text) }
}

func noConflict(s status.Status) bool { return s.Conflict == "" }

// folderOf returns a new folder that has the items.
func folderOf(t *testing.T, items map[string][]byte) string {
	t.Helper()
	dir := t.TempDir()
	for key, body := range items {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, key)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, key), body, 0o600))
	}
	return dir
}

func gatewayAt(name string, hops int, flags ...string) testbed.Spec {
	return testbed.Spec{Name: name, AP: true, GPS: testbed.Fixed, At: hop(hops), Flags: flags}
}

// nodeAt has no GPS, so that its hellos find at once that it has been moved.
func nodeAt(name string, hops int) testbed.Spec {
	return testbed.Spec{Name: name, GPS: testbed.NoGPS, At: hop(hops), Flags: []string{"--pin-interval=1h"}}
}

// visit moves n next to an AP, which stands so many hops along.
func visit(n, ap bedtest.Node, hops int) {
	n.Place(hop(hops + 1))
	n.Await(testbed.Via(ap.Node))
}

// awaitSuccession waits until n has followed so many successors.
func awaitSuccession(t *testing.T, n bedtest.Node, times int) {
	t.Helper()
	bedtest.Eventually(t, n.Name()+" to follow a successor", func() bool {
		return strings.Count(n.Log(), "following the successor") >= times
	})
}

// Each gateway numbers a folder's versions for itself, and the one with the old copy has counted further.
func TestAnOlderCopyNeverWinsOutOfCoverage(t *testing.T) {
	t.Parallel()
	m, dir := bedtest.New(t, ideal), folderOf(t, map[string][]byte{"a": v1, "b": v1, "orders": v1})
	west := m.Start(gatewayAt("west", 0, "--origin=dir:"+dir))
	east := m.Start(gatewayAt("east", 10, "--origin=dir:"+dir))
	behind, ahead := m.Start(nodeAt("behind", 1)), m.Start(nodeAt("ahead", 11))
	behind.Await(ready(1))
	ahead.Await(ready(1))
	for _, key := range []string{"a", "b", "orders"} {
		wantCurrent(t, behind, key, v1)
	}
	must(t, os.WriteFile(filepath.Join(dir, "orders"), v2, 0o600))
	pinBed{t: t, mesh: m}.run(ahead, 0, "complete", "pin", "orders")

	west.Stop()
	east.Stop()
	ahead.Place(hop(2))
	cutOff(t, ahead)
	cutOff(t, behind)
	ahead.Await(hears(behind))
	behind.Await(hears(ahead))
	wantFrom(t, ahead.Get("orders", maxStale), v2, fresh.Local)
	wantFrom(t, behind.Get("orders", maxStale), v2, fresh.Peer)
}

func hears(other bedtest.Node) testbed.Condition {
	return func(s status.Status) bool {
		for _, n := range s.Neighbours {
			if n.Address == other.Addr().String() {
				return true
			}
		}
		return false
	}
}

func TestAForeignGatewayIsRefusedUntilItTakesOver(t *testing.T) {
	t.Parallel()
	m, trial := bedtest.New(t, ideal), t.TempDir()
	first, spare := m.Start(gatewayAt("first", 0)), m.Start(gatewayAt("spare", 10, "--record="+trial))
	node := m.Start(nodeAt("node", 1))
	b := pinBed{t: t, mesh: m, ap: first, node: node}
	first.Put("forecast", v1)
	first.Put("maps/only here", v1)
	first.Put("maps/both", v1)
	spare.Put("forecast", v2)
	spare.Put("maps/both", v2)
	node.Await(ready(1))
	b.run(node, 0, "complete", "pin", "maps/")
	wantCurrent(t, node, "forecast", v1)

	t.Log("both say so, though nobody has read")
	visit(node, spare, 10)
	for _, n := range []bedtest.Node{node, spare} {
		n.Await(conflictSays("meshcache take-over"))
		b.run(n, 0, "take-over", "status")
		doctor, _ := b.command(n, "doctor").CombinedOutput() // it also finds fault with this machine
		for what, text := range map[string]string{"log": n.Log(), "doctor": string(doctor)} {
			if !strings.Contains(text, "meshcache take-over") {
				t.Errorf("the %s of %s does not tell of the conflict:\n%s", what, n.Name(), text)
			}
		}
	}
	wantRefusal(t, node.Get("forecast", noCache), fresh.Conflict)
	wantFrom(t, node.Get("forecast", orOwnCopy), v1, fresh.Local)
	wantCode(t, node.Get("maps/unlisted", orOwnCopy), http.StatusNotFound)

	t.Log("the take-over renews the pin at once, and deletes nothing")
	b.run(node, 1, "ask apserver", "take-over")
	b.run(spare, 0, "Took over", "take-over")
	awaitSuccession(t, node, 1)
	node.Await(pinIs(status.PinComplete, 1))
	wantBody(t, node.Get("maps/both", ownCopy), v2)
	wantBody(t, node.Get("maps/only here", ownCopy), v1)
	wantCurrent(t, node, "forecast", v2)
	node.Await(noConflict)
	spare.Await(noConflict)

	t.Log("the former gateway stops, for good, once it has been shown its successor")
	visit(node, first, 0)
	first.Await(conflictSays("has taken over"))
	wantRefusal(t, node.Get("forecast", noCache), fresh.Conflict)
	first.Kill()
	first.Start()
	for _, request := range []string{"GET /items/forecast", "PUT /items/k", "DELETE /items/forecast", "GET /list"} {
		method, path, _ := strings.Cut(request, " ")
		a, err := first.Do(t.Context(), method, path, nil, "Authorization: Bearer "+m.Token())
		must(t, err)
		wantRefusal(t, a, fresh.Conflict)
	}
	b.run(first, 0, "Took over", "take-over")
	awaitSuccession(t, node, 2)
	wantCurrent(t, node, "forecast", v1)

	spare.Stop()
	if epochs := recordedEpochs(t, trial); len(epochs) < 2 {
		t.Errorf("the trial's log has the epochs %v; want one from each side of the take-over", epochs)
	}
}

func TestNodesFollowARestoredBackupUntold(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal))
	ap, node, backup := b.ap, b.node, filepath.Join(t.TempDir(), "backup")
	ap.Put("maps/changed", v1)
	b.run(ap, 0, "", "backup", backup)
	ap.Put("maps/changed", v2)
	ap.Put("maps/added", v2)
	b.run(node, 0, "2 of 2 items", "pin", "maps/")

	ap.Stop()
	must(t, os.RemoveAll(ap.StateDir())) // as on a new machine
	b.run(ap, 0, "Restored", "restore", "--state", ap.StateDir(), backup)
	ap.Start()
	awaitSuccession(t, node, 1)
	node.Await(pinIs(status.PinComplete, 1))
	wantBody(t, node.Get("maps/changed", ownCopy), v1)
	wantBody(t, node.Get("maps/added", ownCopy), v2)
}

// A new database numbers its versions from the start.
func TestAnEmptiedGatewayIsRefused(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 2)
	ap, node := nodes[0], nodes[2]
	ap.Put("item", v1)
	wantBody(t, node.Get("item"), v1)
	ap.Stop()
	must(t, os.RemoveAll(ap.StateDir()))
	ap.Start()
	ap.Put("item", v2)
	node.Await(conflictSays("refuses"))
	wantRefusal(t, node.Get("item", noCache), fresh.Conflict)
	wantBody(t, node.Get("item", ownCopy), v1)
}

func TestAMistypedOriginCostsNoPinnedItem(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	right, wrong := folderOf(t, map[string][]byte{"maps/a": v1}), folderOf(t, map[string][]byte{"other": v2})
	node := apBefore(m, ap, "--origin=dir:"+right)
	b := pinBed{t: t, mesh: m, ap: ap, node: node}
	b.run(node, 0, "complete", "pin", "maps/")

	ap.Stop()
	ap.Start("--origin=dir:" + wrong)
	awaitSuccession(t, node, 1)
	wantCurrent(t, node, "other", v2)
	node.Get("maps/a", noCache)
	b.run(node, 1, "no key that starts with it", "pin", "maps/")
	wantBody(t, node.Get("maps/a", ownCopy), v1)

	ap.Stop()
	ap.Start("--origin=dir:" + right + "/")
	awaitSuccession(t, node, 2)
	wantFrom(t, wantCurrent(t, node, "maps/a", v1), v1, fresh.Local)
	must(t, os.Remove(filepath.Join(right, "maps/a")))
	b.run(node, 1, "no key that starts with it", "pin", "maps/")
	wantRefusal(t, node.Get("maps/a", ownCopy), fresh.NotCached)
}

func recordedEpochs(t *testing.T, dir string) map[uint64]bool {
	t.Helper()
	log, err := record.Load(dir, 1<<20)
	must(t, err)
	epochs := map[uint64]bool{}
	for _, e := range log.Runs[0].Entries {
		if e.Counters != nil {
			epochs[e.Counters.Epoch] = true
		}
	}
	epochs[log.Runs[0].Database.Epoch] = true
	return epochs
}
