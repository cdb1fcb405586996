package testbed

import (
	"errors"
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

// Interface is the name of every node's radio, inside its namespace.
const Interface = "mesh0"

const (
	tunDevice = "/dev/net/tun"
	// addrGenModeNone keeps the kernel from spending airtime on IPv6 discovery.
	addrGenModeNone = 1
)

// openTAP makes the radio interface in the calling thread's namespace, and
// brings it up. It exists until the file is closed.
func openTAP(addr wire.Addr) (*os.File, error) {
	fd, err := unix.Open(tunDevice, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", tunDevice, err)
	}
	if err := configureTAP(fd, addr); err != nil {
		return nil, errors.Join(fmt.Errorf("make a TAP interface: %w", err), unix.Close(fd))
	}
	// Go's poller can take the descriptor only now that it has an interface.
	return os.NewFile(uintptr(fd), tunDevice), nil
}

func configureTAP(fd int, addr wire.Addr) error {
	req, err := unix.NewIfreq(Interface)
	if err != nil {
		return err
	}
	req.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, req); err != nil {
		return err
	}
	link, err := netlink.LinkByName(Interface)
	if err != nil {
		return err
	}
	if err := netlink.LinkSetHardwareAddr(link, addr[:]); err != nil {
		return err
	}
	_ = netlink.LinkSetIP6AddrGenMode(link, addrGenModeNone) // fails only where there is no IPv6
	return netlink.LinkSetUp(link)
}

// setLink brings an interface of the calling thread's namespace up or down.
func setLink(name string, up bool) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return fmt.Errorf("interface %s: %w", name, err)
	}
	if up {
		return netlink.LinkSetUp(link)
	}
	return netlink.LinkSetDown(link)
}
