package e2e

import (
	"maps"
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
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// keysWithForeign returns the mesh's keys, with one file from another mesh.
func keysWithForeign(t *testing.T, m bedtest.Mesh, name string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "keys")
	must(t, keys.Generate(dir))
	for _, own := range []string{keys.MeshFile, keys.PublicFile} {
		if own != name {
			key, err := os.ReadFile(filepath.Join(m.Keys(), own))
			must(t, err)
			must(t, os.WriteFile(filepath.Join(dir, own), key, 0o600))
		}
	}
	return dir
}

func drops(s status.Status) (total uint64) {
	for n := range maps.Values(s.Counters.Drops) {
		total += n
	}
	return total
}

func TestWrongMeshKey(t *testing.T) {
	t.Parallel()
	m, nodes := chain(t, ideal, 1)
	ap, member := nodes[0], nodes[1]
	ap.Put("item", v1)
	stranger := m.Start(testbed.Spec{Name: "stranger", At: hop(1).Scale(0.5), Keys: keysWithForeign(t, m, keys.MeshFile)})

	s := ap.Await(func(s status.Status) bool { return drops(s) >= 2 })
	if slices.ContainsFunc(s.Neighbours, func(n status.Neighbour) bool { return n.Address == stranger.Addr().String() }) {
		t.Error("the AP takes the stranger for a neighbour")
	}
	wantBody(t, member.Get("item"), v1)
	wantRefusal(t, stranger.Get("item"), fresh.NoRoute)
	wantRefusal(t, stranger.Get("item", maxStale), fresh.NoRoute)
	if s := stranger.Status(); s.Connected || len(s.Neighbours) > 0 {
		t.Errorf("the stranger has joined: %+v", s)
	}
}

func TestWrongAPKey(t *testing.T) {
	t.Parallel()
	m, nodes := chain(t, ideal, 1)
	nodes[0].Put("item", v1)
	wantBody(t, nodes[1].Get("item"), v1)
	doubter := m.Start(testbed.Spec{Name: "doubter", At: hop(2), Keys: keysWithForeign(t, m, keys.PublicFile)})
	doubter.Await(func(s status.Status) bool { return len(s.Neighbours) > 0 })

	absent := startRead(t, doubter, "absent")
	wantCode(t, doubter.Get("item", maxStale), http.StatusGatewayTimeout)
	wantCode(t, absent(), http.StatusGatewayTimeout)
	if s := doubter.Status(); s.Store.Items > 0 || drops(s) == 0 {
		t.Errorf("want nothing kept and the bad signatures counted; got %+v and %v", s.Store, s.Counters.Drops)
	}
}

func TestANeighbourOfAnotherVersionIsNamed(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 1)
	node, from := nodes[1], wire.Addr{2, 0, 0, 0, 0, 0x99}
	frame := append([]byte{wire.Version + 1}, noise(1, 60)...)
	node.Inject(testbed.Frame{From: from, To: wire.Broadcast, EtherType: wire.EtherType, Payload: frame})

	s := node.Await(func(s status.Status) bool { return len(s.OtherVersions) > 0 })
	want := status.Foreigner{Address: from.String(), Protocol: wire.Version + 1}
	if !slices.Equal(s.OtherVersions, []status.Foreigner{want}) {
		t.Errorf("got %+v, want %+v", s.OtherVersions, want)
	}
	node.Stop()
	log := node.Log()
	if !strings.Contains(log, want.Describe(wire.Version)) || !strings.Contains(log, status.VersionCure) {
		t.Errorf("the log does not name it with its cure:\n%s", log)
	}
}

func TestWritesNeedTheToken(t *testing.T) {
	t.Parallel()
	ap := startAP(bedtest.New(t, ideal))
	ap.Put("item", v1)
	for _, method := range []string{http.MethodPut, http.MethodDelete} {
		for _, header := range []string{"Accept: */*", "Authorization: Bearer wrong"} {
			a, err := ap.Do(bedtest.Context(t), method, testbed.ItemPath("item"), v2, header)
			must(t, err)
			wantCode(t, a, http.StatusUnauthorized)
		}
	}
	wantBody(t, ap.Get("item"), v1)
}

func TestPaddedFramesAreAccepted(t *testing.T) {
	t.Parallel()
	const mtu = 1500
	m := bedtest.New(t, ideal)
	m.Intercept(func(f testbed.Frame) []testbed.Frame {
		f.Payload = slices.Concat(f.Payload, noise(1, min(200, mtu-len(f.Payload))))
		return []testbed.Frame{f}
	})
	ap := startAP(m)
	m.Start(testbed.Spec{Name: "relay", At: hop(1)})
	reader := m.Start(testbed.Spec{Name: "reader", At: hop(2)})
	reader.Await(ready(2))
	body := noise(1, 50_000)
	ap.Put("map", body)
	wantBody(t, reader.Get("map"), body)
}

// Spoilt copies come first: if one moved the replay window, the real frame
// would then be refused.
func TestSpoiltCopiesOfFramesDoNoHarm(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(frame []byte, n int) []byte{
		"truncated":   func(frame []byte, n int) []byte { return frame[:n%(len(frame)-wire.MACLen/2)] },
		"bit flipped": func(frame []byte, n int) []byte { frame[n%len(frame)] ^= 1 << (n % 8); return frame },
		"garbage":     func(_ []byte, n int) []byte { return noise(byte(n), n*37%1500) },
		"garbage after the header": func(frame []byte, n int) []byte {
			copy(frame[wire.HeaderLen:], noise(byte(n), len(frame)))
			return frame
		},
		"repeated": func(frame []byte, _ int) []byte { return frame },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m, nodes := chain(t, ideal, 2)
			ap, reader := nodes[0], nodes[2]
			before := drops(reader.Status())
			var count int
			var toReader uint64
			m.Intercept(func(f testbed.Frame) []testbed.Frame {
				count++
				if f.To == reader.Addr() {
					toReader++
				}
				spoilt := f
				spoilt.Payload = spoil(slices.Clone(f.Payload), count)
				return []testbed.Frame{spoilt, f}
			})
			for i := range 5 {
				body := noise(byte(i), 30_000)
				ap.Put("map", body)
				wantBody(t, reader.Get("map", noCache), body)
			}
			m.Intercept(nil)
			reader.Await(func(s status.Status) bool { return drops(s) >= before+toReader })
		})
	}
}

// All that the AP ever sent is played back once it is gone, to a node that has
// heard it before, and to the same node with its memory wiped by a restart.
func TestReplayedFramesDoNotBringBackAnAP(t *testing.T) {
	t.Parallel()
	m := bedtest.New(t, ideal)
	var recording []testbed.Frame
	ap, node := m.Add(testbed.Spec{Name: "ap", AP: true}), m.Add(testbed.Spec{Name: "node", At: hop(1)})
	m.Intercept(func(f testbed.Frame) []testbed.Frame {
		if f.From == ap.Addr() {
			recording = append(recording, f)
		}
		return []testbed.Frame{f}
	})
	ap.Start()
	node.Start()
	ap.Put("item", v1)
	node.Await(ready(1))
	wantCurrent(t, node, "item", v1)
	ap.Kill()
	m.Intercept(nil)
	cutOff(t, node)

	for range 2 {
		before := node.Await(func(s status.Status) bool { return s.Radio.Up })
		answer := startRead(t, node, "item")
		for _, f := range recording {
			node.Inject(f)
		}
		wantRefusal(t, answer(), fresh.NoRoute)

		// The node shows that the frames reached it by dropping them, or by
		// challenging a sender that it does not know.
		node.Await(func(s status.Status) bool {
			return drops(s) > drops(before) || s.Counters.Sent["challenge"] != before.Counters.Sent["challenge"]
		})
		after := node.Await(runFor(node.Status(), 1))
		if after.Connected || after.Counters.RouteChanges != before.Counters.RouteChanges {
			t.Errorf("a recording gave the node a route: %+v", after)
		}
		for _, kind := range []string{"hello_ack", "ack", "reply"} {
			if after.Counters.Received[kind] != before.Counters.Received[kind] {
				t.Errorf("a recorded %s was let in", kind)
			}
		}
		node.Stop()
		node.Start()
	}
}
