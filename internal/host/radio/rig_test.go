package radio

import (
	"context"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/wire"
)

const patience = 20 * time.Second

var addrA, addrB = wire.Addr{2, 0, 0, 0, 0, 0xa}, wire.Addr{2, 0, 0, 0, 0, 0xb}

// rig is a network namespace of the test's own.
type rig struct {
	testing.TB
	*netlink.Handle
	ns netns.NsHandle
}

// onOwnThread runs f on a thread that ends with it, so f may change the thread.
func onOwnThread(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		done <- f()
	}()
	return done
}

func newRig(t testing.TB) *rig {
	r := &rig{TB: t}
	if err := <-onOwnThread(func() (err error) {
		r.ns, err = netns.New()
		if err == nil {
			r.Handle, err = netlink.NewHandle()
		}
		return err
	}); err != nil {
		testenv.Missing(t, "needs root, or `unshare -Ur`, to make a network namespace: "+err.Error())
	}
	t.Cleanup(func() { r.Close(); r.ns.Close() })
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) inside(f func() error) <-chan error {
	return onOwnThread(func() error {
		if err := netns.Set(r.ns); err != nil {
			return err
		}
		return f()
	})
}

func (r *rig) link(name string) netlink.Link {
	l, err := r.LinkByName(name)
	r.must(err)
	return l
}

// connect makes the veth pair wa and wb, and raises it.
func (r *rig) connect() {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.HardwareAddr = "wa", addrA[:]
	pair := netlink.NewVeth(attrs)
	pair.PeerName, pair.PeerHardwareAddr = "wb", addrB[:]
	r.must(r.LinkAdd(pair))
	r.must(r.LinkSetUp(r.link("wa")))
	r.must(r.LinkSetUp(r.link("wb")))
}

// throttle gives wa a bit rate, and a queue of only a few frames.
func (r *rig) throttle(bytesPerSecond uint64) {
	if err := r.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: r.link("wa").Attrs().Index, Parent: netlink.HANDLE_ROOT},
		Rate:       bytesPerSecond, Limit: 8000, Buffer: netlink.Xmittime(bytesPerSecond, 4000),
	}); err != nil {
		testenv.Missing(r, "needs the tbf queueing discipline: "+err.Error())
	}
}

type station struct {
	*Radio
	t      testing.TB
	links  chan Link
	frames chan Frame
}

func (r *rig) station(iface string) station {
	s := station{New(iface, slog.New(slog.DiscardHandler)), r, make(chan Link, 1000), make(chan Frame, 2*queueFrames)}
	ctx, stop := context.WithCancel(context.Background())
	done := r.inside(func() error {
		return s.Run(ctx, func(l Link) { s.links <- l }, func(frames []Frame) {
			for _, f := range frames {
				s.frames <- f
			}
		})
	})
	r.Cleanup(func() { stop(); r.must(<-done) })
	return s
}

// pair returns stations on the two ends of a link that is up.
func (r *rig) pair() (a, b station) {
	r.connect()
	a, b = r.station("wa"), r.station("wb")
	a.awaitUp(addrA, 1500)
	b.awaitUp(addrB, 1500)
	return a, b
}

func (s station) await(ok func(Link) bool) {
	s.t.Helper()
	var l Link
	for timeout := time.After(patience); !ok(l); {
		select {
		case l = <-s.links:
		case <-timeout:
			s.t.Fatalf("%s is stuck at %+v", s.iface, l)
		}
	}
}

func (s station) awaitUp(addr wire.Addr, mtu int) {
	s.t.Helper()
	s.await(func(l Link) bool { return l == Link{Up: true, Addr: addr, MTU: mtu, Wired: true} })
}

func (s station) awaitDown(problem string) {
	s.t.Helper()
	s.await(func(l Link) bool { return !l.Up && strings.Contains(l.Problem, problem) })
}

func (s station) next() Frame {
	s.t.Helper()
	select {
	case f := <-s.frames:
		return f
	case <-time.After(patience):
		s.t.Fatalf("%s received nothing", s.iface)
		return Frame{}
	}
}

func (s station) say(to wire.Addr, text string) { s.Send([]Frame{{Peer: to, Payload: []byte(text)}}) }

// hear fails unless the next frame is this one.
func (s station) hear(from wire.Addr, broadcast bool, text string) {
	s.t.Helper()
	if f := s.next(); f.Peer != from || f.Broadcast != broadcast || string(f.Payload) != text {
		s.t.Fatalf("%s got %.20q (%d bytes) from %v, broadcast %v; want %.20q", s.iface, f.Payload, len(f.Payload), f.Peer, f.Broadcast, text)
	}
}

func (s station) awaitDrops(n uint64) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); s.Drops() < n; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("%s has %d drops, want %d", s.iface, s.Drops(), n)
		}
	}
}
