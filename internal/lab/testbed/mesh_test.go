package testbed_test

import (
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/packet"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestMain(m *testing.M) { bedtest.Main(m) }

// socket is a packet socket on a node's radio, in place of its daemon.
type socket struct {
	t    *testing.T
	conn *packet.Conn
}

func listen(t *testing.T, n bedtest.Node) socket {
	t.Helper()
	s := socket{t: t}
	bedtest.Must(t, n.Inside(func() error {
		radio, err := net.InterfaceByName(testbed.Interface)
		if err == nil {
			s.conn, err = packet.Listen(radio, packet.Datagram, wire.EtherType, nil)
		}
		return err
	}))
	t.Cleanup(func() { s.conn.Close() })
	bedtest.Must(t, s.conn.SetDeadline(time.Now().Add(bedtest.Patience)))
	return s
}

func (s socket) broadcast(text string) {
	s.t.Helper()
	_, err := s.conn.WriteTo([]byte(text), &packet.Addr{HardwareAddr: wire.Broadcast[:]})
	bedtest.Must(s.t, err)
}

// expect wants the next frame to hold text, padded as on real Ethernet.
func (s socket) expect(text string) {
	s.t.Helper()
	buf := make([]byte, 1500)
	size, _, err := s.conn.ReadFrom(buf)
	bedtest.Must(s.t, err)
	if got := strings.TrimRight(string(buf[:size]), "\x00"); got != text || size != 46 {
		s.t.Fatalf("got %q in %d bytes, want %q in 46", got, size, text)
	}
}

func TestFramesReachOnlyNodesInRange(t *testing.T) {
	m := bedtest.New(t, medium.Defaults())
	mover := m.Add(testbed.Spec{Name: "mover", At: geo.Vec{East: 251}})
	sender := listen(t, m.Add(testbed.Spec{Name: "sender"}))
	near := listen(t, m.Add(testbed.Spec{Name: "near", At: geo.Vec{East: 249}}))
	far := listen(t, mover)

	sender.broadcast("first")
	near.expect("first")
	mover.Place(geo.Vec{North: 100})
	sender.broadcast("second")
	far.expect("second")
}

func TestImpairLosesLongFramesOnTheFadingRadio(t *testing.T) {
	m := bedtest.New(t, medium.Config{Model: medium.Fading})
	a, b := m.Add(testbed.Spec{Name: "a"}), m.Add(testbed.Spec{Name: "b"})
	from, to := listen(t, a), listen(t, b)
	m.Impair(a.Node, b.Node, medium.Impairment{Drop: medium.LossByLength{Limit: 5, Long: 1}})
	from.broadcast("too long")
	from.broadcast("short")
	to.expect("short")
	m.Impair(a.Node, b.Node, medium.Impairment{})
	from.broadcast("long again")
	to.expect("long again")
}

func TestInterceptorDropsAltersAndAdds(t *testing.T) {
	m := bedtest.New(t, medium.Config{})
	from, to := listen(t, m.Add(testbed.Spec{Name: "from"})), listen(t, m.Add(testbed.Spec{Name: "to"}))
	m.Intercept(func(f testbed.Frame) []testbed.Frame {
		if string(f.Payload) == "drop" {
			return nil
		}
		altered := f
		altered.Payload = slices.Concat(f.Payload, []byte("!"))
		return []testbed.Frame{altered, f}
	})
	from.broadcast("drop")
	from.broadcast("keep")
	to.expect("keep!")
	to.expect("keep")
}

func TestAddRefusesBadNames(t *testing.T) {
	m := bedtest.New(t, medium.Config{})
	m.Add(testbed.Spec{Name: "taken"})
	for _, name := range []string{"", "../out", "taken"} {
		if _, err := m.Mesh.Add(testbed.Spec{Name: name}); err == nil {
			t.Errorf("a node was named %q", name)
		}
	}
}

func TestFailedStartQuotesTheLog(t *testing.T) {
	n := bedtest.New(t, medium.Config{}).Add(testbed.Spec{Name: "node"})
	if err := n.Node.Start(t.Context(), "--no-such-flag"); err == nil || !strings.Contains(err.Error(), "no-such-flag") {
		t.Errorf("got %v", err)
	}
	n.Start()
}

func TestCloseReleasesEverything(t *testing.T) {
	programs := bedtest.Programs(t)
	t.Setenv("TMPDIR", t.TempDir())
	descriptors := func() int {
		open, err := os.ReadDir("/proc/self/fd")
		bedtest.Must(t, err)
		return len(open)
	}
	before := descriptors()

	m, err := testbed.New(testbed.Config{Programs: programs})
	bedtest.Must(t, err)
	n, err := m.Add(testbed.Spec{Name: "node"})
	bedtest.Must(t, err)
	bedtest.Must(t, n.Start(bedtest.Context(t)))
	bedtest.Must(t, m.Close())

	if left, _ := os.ReadDir(os.TempDir()); len(left) > 0 || n.PID() != 0 {
		t.Errorf("left behind: files %v, process %d", left, n.PID())
	}
	bedtest.Eventually(t, "descriptors to close", func() bool { return descriptors() <= before })
}
