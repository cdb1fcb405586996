package radio

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

var errNotEthernet = errors.New("not an Ethernet-like interface")

// device is an interface at one moment.
type device struct {
	Link
	index int // 0 if absent
}

func checkName(name string) error {
	const longest = 127 // of an alternative name
	if name == "" || len(name) > longest || strings.ContainsAny(name, "/: \t\r\n\x00") {
		return fmt.Errorf("%q cannot be the name of an interface: `ip link` lists them", name)
	}
	return nil
}

// checkPrivilege finds out at once what would otherwise show only when the
// interface arrives.
func checkPrivilege() error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	switch {
	case errors.Is(err, os.ErrPermission):
		program, err := os.Executable()
		if err != nil {
			program = "PROGRAM"
		}
		return fmt.Errorf("raw frames need CAP_NET_RAW: run as root, or grant it with `sudo setcap cap_net_raw+ep %s`, "+
			"or with AmbientCapabilities=CAP_NET_RAW under systemd", program)
	case errors.Is(err, unix.EAFNOSUPPORT):
		return errors.New("packet sockets are unavailable: load af_packet, or add AF_PACKET to the unit's RestrictAddressFamilies")
	case err != nil:
		return fmt.Errorf("cannot open a packet socket: %w", err)
	}
	return unix.Close(fd)
}

func lookUp(name string) (device, error) {
	// The package's shared handle is not safe for concurrent use.
	link, err := new(netlink.Handle).LinkByName(name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return device{Link: Link{Problem: name + " does not exist: waiting for it (`ip link` lists the interfaces)"}}, nil
	}
	if err != nil {
		return device{}, fmt.Errorf("cannot look up %s: %w", name, err)
	}
	a := link.Attrs()
	if a.EncapType != "ether" || len(a.HardwareAddr) != len(wire.Addr{}) {
		return device{}, fmt.Errorf("%s is %w (its type is %s): name a Wi-Fi, Ethernet, TAP or veth interface",
			name, errNotEthernet, a.EncapType)
	}
	dev := device{index: a.Index, Link: Link{Addr: wire.Addr(a.HardwareAddr), MTU: a.MTU}}
	dev.Wired = link.Type() == "veth" || link.Type() == "device"
	// The kernel discards frames until it marks the link as running, which can be
	// a second after the carrier. Dormant is how a supplicant leaves a usable one.
	running := a.RawFlags&unix.IFF_RUNNING != 0 || a.OperState == netlink.OperDormant
	switch {
	case a.RawFlags&unix.IFF_UP == 0:
		dev.Problem = fmt.Sprintf("%s is down: `ip link set %[1]s up` raises it", name)
	case a.RawFlags&unix.IFF_LOWER_UP == 0 || !running:
		// Writes would succeed and go nowhere.
		dev.Problem = name + " has no carrier: it has joined no network, or its cable is out"
	default:
		dev.Up = true
	}
	return dev, nil
}

// watcher signals that some interface may have changed. Events can be lost or
// stale, so they only prompt a fresh look.
type watcher struct {
	changed chan struct{}
	stop    chan struct{} // ends the subscription
	ended   chan struct{} // closed when it has ended
}

// subscribe makes sure that changed will be signalled. The library ends a
// subscription on any error, such as a burst of events that overflows its socket.
func (w *watcher) subscribe() {
	if w.changed == nil {
		w.changed = make(chan struct{}, 1)
	}
	if w.stop != nil {
		select {
		case <-w.ended:
			w.close()
		default:
			return
		}
	}
	updates, stop, ended := make(chan netlink.LinkUpdate), make(chan struct{}), make(chan struct{})
	if err := netlink.LinkSubscribe(updates, stop); err != nil {
		close(stop)
		time.AfterFunc(retryTime, w.signal) // poll until it works
		return
	}
	w.stop, w.ended = stop, ended
	go func() {
		for range updates {
			w.signal()
		}
		close(ended)
		w.signal()
	}()
}

func (w *watcher) signal() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

func (w *watcher) close() {
	if w.stop != nil {
		close(w.stop)
		<-w.ended
		w.stop = nil
	}
}
