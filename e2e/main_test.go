package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestMain(m *testing.M) { bedtest.Main(m) }

const (
	noCache  = "Cache-Control: no-cache"
	maxStale = "Cache-Control: max-stale"
	ownCopy  = "Cache-Control: only-if-cached, max-stale"
)

var (
	ideal = medium.Config{}
	wifi  = medium.Config{BitRate: 11e6}

	must = bedtest.Must
)

// hop returns the place that is so many hops along a chain. Radios reach 250 m.
func hop(i int) geo.Vec { return geo.Vec{East: 200 * float64(i)} }

// chain starts an AP and a line of nodes, and returns them by their hop counts.
func chain(t testing.TB, radio medium.Config, hops int) (bedtest.Mesh, []bedtest.Node) {
	t.Helper()
	m := bedtest.New(t, radio)
	nodes := []bedtest.Node{startAP(m)}
	for i := 1; i <= hops; i++ {
		nodes = append(nodes, m.Start(testbed.Spec{Name: fmt.Sprint("node", i), At: hop(i)}))
	}
	for i, n := range nodes {
		n.Await(ready(i))
	}
	return m, nodes
}

func startAP(m bedtest.Mesh) bedtest.Node {
	return m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed})
}

// ready holds when a node has a route of that length and has learnt the scheme.
func ready(hops int) testbed.Condition {
	return func(s status.Status) bool { return testbed.Hops(hops)(s) && s.Scheme != "" }
}

// joined is for a node with routes of several lengths. It chooses by timing them, which a busy machine upsets.
func joined(s status.Status) bool { return s.Connected && s.Scheme != "" }

// diamond is a reader with two relays to choose from, two hops from the AP. The relays cannot hear each other.
type diamond struct {
	bedtest.Mesh
	ap, reader bedtest.Node
	relays     [2]bedtest.Node
}

func newDiamond(t testing.TB, radio medium.Config) diamond {
	t.Helper()
	d := diamond{Mesh: bedtest.New(t, radio)}
	d.ap = startAP(d.Mesh)
	d.relays[0] = d.Start(testbed.Spec{Name: "north", At: geo.Vec{East: 160, North: 135}})
	d.relays[1] = d.Start(testbed.Spec{Name: "south", At: geo.Vec{East: 160, North: -135}})
	d.reader = d.Start(testbed.Spec{Name: "reader", At: geo.Vec{East: 320}})
	d.relays[0].Await(ready(1))
	d.relays[1].Await(ready(1))
	d.reader.Await(ready(2))
	return d
}

// roles returns the relay that the reader uses, and the other.
func (d diamond) roles() (used, spare bedtest.Node) {
	if testbed.Via(d.relays[0].Node)(d.reader.Await(testbed.Connected)) {
		return d.relays[0], d.relays[1]
	}
	return d.relays[1], d.relays[0]
}

// carrier returns the relay that has carried more of bodies, and the other. A body
// takes the path of its request, which need not be the route.
func (d diamond) carrier() (used, spare bedtest.Node) {
	carried := func(i int) uint64 { return d.relays[i].Status().Counters.Sent["reply"].Bytes }
	if carried(0) > carried(1) {
		return d.relays[0], d.relays[1]
	}
	return d.relays[1], d.relays[0]
}

// toolCommand returns a run of meshcache. Its deadline starts after the build,
// which can take minutes on a cold cache.
func toolCommand(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	program := bedtest.Command(t, "meshcache")
	return exec.CommandContext(bedtest.Context(t), program, args...)
}

// noise returns bytes that depend on both arguments.
func noise(seed byte, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed, byte(size), byte(size >> 8)}).Read(b)
	return b
}

func wantBody(t testing.TB, a testbed.Answer, body []byte) {
	t.Helper()
	if a.Code != http.StatusOK || !bytes.Equal(a.Body, body) {
		t.Fatalf("got %v starting %.20q; want 200 with %d bytes starting %.20q", a, a.Body, len(body), body)
	}
}

func wantFrom(t testing.TB, a testbed.Answer, body []byte, source fresh.Source) {
	t.Helper()
	wantBody(t, a, body)
	if a.Source() != string(source) {
		t.Fatalf("got %v; want the body from %s", a, source)
	}
}

func wantCode(t testing.TB, a testbed.Answer, code int) {
	t.Helper()
	if a.Code != code {
		t.Fatalf("got %v; want %d", a, code)
	}
}

func wantRefusal(t testing.TB, a testbed.Answer, cause fresh.Cause) {
	t.Helper()
	wantCode(t, a, http.StatusGatewayTimeout)
	if a.Header.Get(api.CauseHeader) != string(cause) || !strings.Contains(string(a.Body), string(cause)) {
		t.Fatalf("got %v; want the cause %s", a, cause)
	}
}

// wantCurrent makes one strong read, which must give body.
func wantCurrent(t testing.TB, n bedtest.Node, key string, body []byte) testbed.Answer {
	t.Helper()
	a := n.Get(key, noCache)
	wantBody(t, a, body)
	return a
}

// cutOff reads until n has found out that no AP is in reach. A node at rest
// has no other reason to notice.
func cutOff(t testing.TB, n bedtest.Node) {
	t.Helper()
	bedtest.Eventually(t, n.Name()+" to find itself cut off", func() bool {
		wantCode(t, n.Get("any", noCache), http.StatusGatewayTimeout)
		return !n.Status().Connected
	})
}

// awaitAge waits until n's own copy of key is at least so many seconds old.
func awaitAge(t testing.TB, n bedtest.Node, key string, seconds int64) {
	t.Helper()
	bedtest.Eventually(t, "the copy to age", func() bool {
		a := n.Get(key, ownCopy)
		wantCode(t, a, http.StatusOK)
		return a.Age() >= seconds
	})
}

// runFor holds once a daemon has run for so many seconds more than in s.
func runFor(s status.Status, seconds float64) testbed.Condition {
	return func(now status.Status) bool { return now.Uptime >= s.Uptime+seconds }
}

// startRead begins a strong read, and returns a function that waits for its answer.
func startRead(t testing.TB, n bedtest.Node, key string) func() testbed.Answer {
	var a testbed.Answer
	ctx, done := bedtest.Context(t), make(chan error, 1)
	go func() {
		var err error
		a, err = n.Node.Get(ctx, key, noCache)
		done <- err
	}()
	return func() testbed.Answer {
		t.Helper()
		must(t, <-done)
		return a
	}
}

// received holds when a transfer to the node has got so far.
func received(bytes int) testbed.Condition {
	return func(s status.Status) bool { return len(s.Transfers) > 0 && s.Transfers[0].Received >= int64(bytes) }
}
