package e2e

import (
	"net"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// The uplink, in each direction.
const (
	uplinkRate   = 256_000 / 8            // bytes a second
	uplinkDelay  = 300 * time.Millisecond // half of the round trip
	uplinkBuffer = 2 * time.Second        // a packet that would queue for longer is dropped

	firstOutage  = 10 * time.Second
	outageEvery  = time.Minute
	outageLength = 5 * time.Second
)

var gatewayIP, siteIP = net.IPv4(192, 0, 2, 1), net.IPv4(192, 0, 2, 2)

// uplink is a slow IP link that fails now and then. It carries packets, so that the kernel's
// TCP meets the delay and the losses itself. Its counts are of the bytes that have crossed it.
type uplink struct {
	began    time.Time
	up, down atomic.Int64
}

func newUplink(t testing.TB, gateway, site bedtest.Node) *uplink {
	u := &uplink{began: time.Now()}
	near, far := openTUN(t, gateway, gatewayIP), openTUN(t, site, siteIP)
	go u.carry(near, far, &u.up)
	go u.carry(far, near, &u.down)
	return u
}

func openTUN(t testing.TB, n bedtest.Node, ip net.IP) *os.File {
	t.Helper()
	tun := &netlink.Tuntap{
		LinkAttrs: netlink.LinkAttrs{Name: "uplink0"},
		Mode:      netlink.TUNTAP_MODE_TUN, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true,
	}
	must(t, n.Inside(func() error {
		if err := netlink.LinkAdd(tun); err != nil {
			return err
		}
		if err := netlink.AddrAdd(tun, &netlink.Addr{IPNet: &net.IPNet{IP: ip, Mask: net.CIDRMask(24, 32)}}); err != nil {
			return err
		}
		return netlink.LinkSetUp(tun)
	}))
	t.Cleanup(func() { tun.Fds[0].Close() })
	return tun.Fds[0]
}

func (u *uplink) isOut(at time.Time) bool {
	since := at.Sub(u.began) - firstOutage
	return since >= 0 && since%outageEvery < outageLength
}

// carry runs until from is closed.
func (u *uplink) carry(from, to *os.File, crossed *atomic.Int64) {
	type packet struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan packet, 4096) // more than the buffer and the delay can hold
	defer close(inFlight)
	go func() {
		for p := range inFlight {
			time.Sleep(time.Until(p.due))
			if !u.isOut(p.due) {
				crossed.Add(int64(len(p.data)))
				_, _ = to.Write(p.data) // it fails only once the link is closed
			}
		}
	}()
	var backlog time.Duration
	for last := time.Now(); ; {
		data := make([]byte, 1500)
		n, err := from.Read(data)
		if err != nil {
			return
		}
		now := time.Now()
		backlog, last = max(0, backlog-now.Sub(last)), now
		if backlog <= uplinkBuffer {
			backlog += time.Duration(n) * time.Second / uplinkRate
			inFlight <- packet{data[:n], now.Add(backlog + uplinkDelay)}
		}
	}
}
