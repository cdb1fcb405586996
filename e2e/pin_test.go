package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// pinBed is an AP, and a node whose pins are checked only when something asks.
type pinBed struct {
	t        *testing.T
	mesh     bedtest.Mesh
	ap, node bedtest.Node
}

func newPinBed(t *testing.T, m bedtest.Mesh, flags ...string) pinBed {
	b := pinBed{t: t, mesh: m, ap: startAP(m)}
	b.node = m.Start(testbed.Spec{Name: "node", At: hop(1), Flags: append([]string{"--pin-interval=1h"}, flags...)})
	b.node.Await(ready(1))
	return b
}

func (b pinBed) command(n bedtest.Node, args ...string) *exec.Cmd {
	cmd := toolCommand(b.t, args...)
	cmd.Env = append(testbed.CleanEnv(), "MESHCACHE_SERVER="+n.URL(), "MESHCACHE_KEYS="+b.mesh.Keys())
	return cmd
}

// run checks a command's exit code, and a part of what it prints.
func (b pinBed) run(n bedtest.Node, code int, part string, args ...string) string {
	b.t.Helper()
	cmd := b.command(n, args...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code || !strings.Contains(string(out), part) {
		b.t.Fatalf("meshcache %q: %v, printed %.600q; want exit %d and %q", args, err, out, code, part)
	}
	return string(out)
}

// publish writes count distinct items under prefix, and returns them by key.
func (b pinBed) publish(prefix string, count, size int) map[string][]byte {
	dir, items := b.t.TempDir(), map[string][]byte{}
	for i := range count {
		name := fmt.Sprintf("%04d.png", i)
		body := append([]byte(prefix+name), noise(byte(i), size)...)[:size]
		items[prefix+name] = body
		must(b.t, os.WriteFile(filepath.Join(dir, name), body, 0o600))
	}
	b.run(b.ap, 0, "", "put", prefix, dir, "--jobs=32")
	return items
}

func pinIs(state status.PinState, done int) testbed.Condition {
	return func(s status.Status) bool {
		return len(s.Pins) > 0 && s.Pins[0].State == state && s.Pins[0].ItemsDone >= done
	}
}

func TestPinTakesAMapIntoADeadZone(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal), "--cache-size=16MiB")
	ap, node := b.ap, b.node
	tiles := b.publish("tiles/", 2000, 1500)
	b.run(node, 0, "tiles/: complete, 2000 of 2000 items", "pin", "tiles/")

	// Neither a pin that is too large nor other reads may cost a tile.
	video := b.publish("video/", 20, 1<<20)
	b.run(node, 1, "20 items of 20 MiB", "pin", "video/")
	for key, body := range video {
		wantBody(t, node.Get(key), body)
	}

	tiles["tiles/0007.png"], tiles["tiles/new.png"] = v1, v2
	ap.Put("tiles/0007.png", v1)
	ap.Put("tiles/new.png", v2)
	delete(tiles, "tiles/1234.png")
	b.run(ap, 0, "", "rm", "tiles/1234.png")
	received := func() uint64 { return node.Status().Counters.Received["reply"].Frames }
	before := received()
	b.run(node, 0, "complete, 2000 of 2000 items", "pin", "tiles/")
	if pieces := received() - before; pieces > 2 {
		t.Errorf("two new tiles took %d pieces", pieces)
	}

	// A new run of the AP ends what its proofs tell of changes, so only a snapshot can renew ages.
	ap.Stop()
	awaitAge(t, node, "tiles/1999.png", 3)
	ap.Start()
	node.Await(testbed.Connected)
	wantCurrent(t, node, "tiles/new.png", v2)
	sent := ap.Status().Counters.Sent
	b.run(node, 0, "complete", "pin", "tiles/")
	if now := ap.Status().Counters.Sent; now["tree_reply"] != sent["tree_reply"] || now["reply"] != sent["reply"] {
		t.Errorf("with nothing changed, the AP's frames went from %v to %v", sent, now)
	}

	ap.Stop()
	node.Stop()
	node.Start()
	b.run(node, 0, "complete, 2000 of 2000 items", "pin", "tiles/")
	b.run(node, 1, "no AP is in reach", "pin", "video/0001", "--patience=0s")
	youngest := node.Get("tiles/new.png", ownCopy).Age()
	if age := node.Get("tiles/1999.png", ownCopy).Age(); age > youngest+1 {
		t.Errorf("an unchanged tile is %d s old, and one read before the last snapshot %d s", age, youngest)
	}
	for key, body := range tiles {
		wantFrom(t, node.Get(key, "Cache-Control: max-age=600"), body, fresh.Local)
	}
	wantCode(t, node.Get("tiles/1234.png", "Cache-Control: max-age=600"), http.StatusNotFound)
	wantCode(t, node.Get("\x00snapshot/", ownCopy), http.StatusBadRequest)
	if keys := b.run(node, 0, "", "ls"); strings.Count(keys, "video/") >= len(video) {
		t.Errorf("nothing was evicted")
	}

	b.run(node, 0, "", "unpin", "tiles/")
	b.run(node, 3, "there is no pin", "unpin", "tiles/")
	b.run(node, 2, "the prefix is empty", "pin", "")
}

func TestInterruptedPinResumes(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, wifi))
	const count = 200
	b.publish("tiles/", count, 15<<10)
	cmd := b.command(b.node, "pin", "tiles/")
	must(t, cmd.Start())
	b.node.Await(pinIs(status.PinSyncing, 20))
	must(t, cmd.Process.Signal(os.Interrupt))
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
		t.Fatalf("after Ctrl-C: %v", err)
	}
	b.node.Await(pinIs(status.PinSyncing, 50))
	b.node.Stop()

	b.node.Start()
	s := b.node.Await(pinIs(status.PinComplete, count))
	if fetched := s.Counters.Received["reply"].Bytes / (15 << 10); fetched == 0 || fetched > count-40 {
		t.Errorf("fetched the bytes of %d of %d items after a restart at 50 or more", fetched, count)
	}
	var p status.Pin
	must(t, json.Unmarshal([]byte(b.run(b.node, 0, "", "pin", "--json")), &p))
	if p.BytesDone != count*15<<10 || p.CompletedAgo == nil {
		t.Errorf("pin --json printed %+v", p)
	}
}

func TestPinStaysCurrentAndReportsOutgrowingTheCache(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal), "--pin-interval=100ms", "--cache-size=1MiB")
	b.run(b.node, 1, "no key that starts with it", "pin", "docs/")
	holds := func(body []byte) func() bool {
		return func() bool { return string(b.node.Get("docs/plan", ownCopy).Body) == string(body) }
	}
	b.ap.Put("docs/plan", v1)
	bedtest.Eventually(t, "a new item to arrive", holds(v1))

	b.ap.Put("docs/atlas", noise(1, 2<<20))
	b.node.Await(pinIs(status.PinOutgrown, 1))
	b.run(b.node, 1, "raise --cache-size", "pin", "docs/")
	b.ap.Put("docs/plan", v2)
	bedtest.Eventually(t, "an update to arrive", holds(v2))

	b.run(b.ap, 0, "", "rm", "docs/atlas")
	b.node.Await(pinIs(status.PinComplete, 1))
	b.run(b.ap, 1, "pins are for cached", "pin", "docs/")
}
