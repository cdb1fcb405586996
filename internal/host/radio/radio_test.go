package radio

import (
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestInterfaceComesGoesAndChanges(t *testing.T) {
	r := newRig(t)
	a, b := r.station("wa"), r.station("wb")
	addr, mtu := addrA, 1500
	works := func() {
		t.Helper()
		a.awaitUp(addr, mtu)
		b.awaitUp(addrB, mtu)
		full := strings.Repeat("x", mtu)
		a.say(wire.Broadcast, full)
		b.hear(addr, true, full)
		b.say(addr, "back")
		a.hear(addrB, false, "back")
	}

	a.awaitDown("does not exist")
	a.say(addrB, "too early")
	a.awaitDrops(1)
	r.connect()
	works()

	r.must(r.LinkSetDown(r.link("wa")))
	a.awaitDown("is down")
	b.awaitDown("no carrier")
	r.must(r.LinkSetUp(r.link("wa")))
	works()

	r.must(r.LinkDel(r.link("wa")))
	a.awaitDown("does not exist")
	b.awaitDown("does not exist")
	r.connect()
	works()

	addr, mtu = wire.Addr{2, 0, 0, 0, 0, 0xc}, 9000
	r.must(r.LinkSetHardwareAddr(r.link("wa"), addr[:]))
	r.must(r.LinkSetMTU(r.link("wa"), mtu))
	r.must(r.LinkSetMTU(r.link("wb"), mtu))
	works()
}

func TestOnlyOthersFramesForUsArrive(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	r.must(r.SetPromiscOn(r.link("wb")))
	var conn *packet.Conn
	r.must(<-r.inside(func() error {
		dev, err := lookUp("wa")
		if err == nil {
			conn, err = packet.Listen(&net.Interface{Index: dev.index}, packet.Raw, 0, nil)
		}
		return err
	}))
	defer conn.Close()
	inject := func(to, from wire.Addr, etherType uint16, text string) {
		frame := slices.Concat(to[:], from[:], []byte{byte(etherType >> 8), byte(etherType)}, []byte(text))
		_, err := conn.WriteTo(frame, &packet.Addr{HardwareAddr: to[:]})
		r.must(err)
	}
	inject(wire.Addr{2, 0, 0, 0, 0, 9}, addrA, wire.EtherType, "for another host")
	inject(wire.Addr{3, 0, 0, 0, 0, 9}, addrA, wire.EtherType, "multicast")
	inject(addrB, wire.Broadcast, wire.EtherType, "from everyone")
	inject(addrB, wire.Addr{}, wire.EtherType, "from no one")
	inject(addrB, addrA, wire.EtherType+1, "another protocol")
	inject(addrB, addrA, wire.EtherType, "padded\x00\x00")
	b.hear(addrA, false, "padded\x00\x00")
	inject(wire.Broadcast, addrB, wire.EtherType, "from a twin")
	b.hear(addrB, true, "from a twin")

	a.say(wire.Broadcast, "ping")
	b.hear(addrA, true, "ping")
	b.say(addrA, "pong")
	a.hear(addrB, false, "pong")
}

func TestOversizedFramesAreDroppedWhole(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.Send([]Frame{{Peer: addrB, Payload: []byte("before")}, {Peer: addrB, Payload: make([]byte, 2000)}, {Peer: addrB, Payload: []byte("after")}})
	b.hear(addrA, false, "before")
	b.hear(addrA, false, "after")
	a.awaitDrops(1)

	// veth lets in four bytes more than the MTU.
	r.must(r.LinkSetMTU(r.link("wa"), 4000))
	r.must(r.LinkSetMTU(r.link("wb"), 3000))
	a.awaitUp(addrA, 4000)
	b.awaitUp(addrB, 3000)
	a.say(addrB, strings.Repeat("x", 3002))
	a.say(addrB, "after")
	b.hear(addrA, false, "after")
	b.awaitDrops(1)
}

func TestFullInterfaceQueueDelaysButLosesNothing(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	r.throttle(2e6)
	const n = 500
	awaited := map[string]bool{}
	for i := range n {
		text := fmt.Sprintf("%-1400d", i)
		awaited[text] = true
		a.say(addrB, text)
	}
	// In any order, since a veth receives on whichever CPU the token bucket has sent from.
	for range n {
		f := b.next()
		if !awaited[string(f.Payload)] || f.Peer != addrA || f.Broadcast {
			t.Fatalf("got %.20q from %v, which was not sent or has come before", f.Payload, f.Peer)
		}
		delete(awaited, string(f.Payload))
	}
	if a.Drops() != 0 {
		t.Errorf("%d drops", a.Drops())
	}
}

func TestStalledInterfaceNeverBlocksSend(t *testing.T) {
	r := newRig(t)
	a, _ := r.pair()
	r.throttle(100)
	const n = 3 * queueFrames
	a.Send(slices.Repeat([]Frame{{Peer: addrB, Payload: make([]byte, 1400)}}, n))
	// All but the few that the interface holds, including those that were queued.
	a.awaitDrops(n - 10)
}

func TestFatalErrorsNameTheCure(t *testing.T) {
	r := newRig(t)
	run := func(iface string) error {
		return New(iface, slog.New(slog.DiscardHandler)).Run(t.Context(), nil, nil)
	}
	for want, f := range map[string]func() error{
		"lo is not an Ethernet-like": func() error { return run("lo") },
		"cannot be the name":         func() error { return run("/dev/wlan0") },
		"setcap cap_net_raw": func() error {
			// Capabilities belong to the thread.
			var none [2]unix.CapUserData
			if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
				return err
			}
			return run("absent")
		},
	} {
		if err := <-r.inside(f); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// BenchmarkVeth counts the processor time of both ends, the kernel's included.
func BenchmarkVeth(b *testing.B) {
	from, to := newRig(b).pair()
	burst := slices.Repeat([]Frame{{Peer: addrB, Payload: make([]byte, 1500)}}, 256)
	cpu := func() time.Duration {
		var u unix.Rusage
		if err := unix.Getrusage(unix.RUSAGE_SELF, &u); err != nil {
			b.Fatal(err)
		}
		return time.Duration(u.Utime.Nano() + u.Stime.Nano())
	}
	b.SetBytes(int64(len(burst)) * 1500)
	start := cpu()
	for b.Loop() {
		from.Send(burst)
		lost := time.After(patience)
		for range burst {
			select {
			case <-to.frames:
			case <-lost:
				b.Fatal("a frame was lost")
			}
		}
	}
	frames := float64(b.N * len(burst))
	b.ReportMetric(frames*1500*8/1e6/b.Elapsed().Seconds(), "Mbit/s")
	b.ReportMetric(float64(cpu()-start)/frames, "cpu-ns/frame")
}
