package wifi

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	route "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The network is open, so an IP address on it lets anyone in range reach ssh and every other service.
// IPv6 takes one unasked in two ways: when the interface comes up, and from any router's advertisement.

// addrGenModeNone is the kernel's IN6_ADDR_GEN_MODE_NONE.
const addrGenModeNone = 1

func ipv6Switch(iface string) string {
	return filepath.Join("/proc/sys/net/ipv6/conf", iface, "disable_ipv6")
}

// HasIPv6 reports whether IPv6 is switched on for an interface.
func HasIPv6(iface string) bool {
	disabled, _ := os.ReadFile(ipv6Switch(iface)) // a kernel without IPv6 has no switch
	return strings.TrimSpace(string(disabled)) == "0"
}

// disableIPv6 stops both ways, and removes the addresses and routes that they have made.
func disableIPv6(iface string) error {
	if !HasIPv6(iface) {
		return nil
	}
	err := os.WriteFile(ipv6Switch(iface), []byte("1"), 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // it has just been unplugged
	}
	return err
}

// forgoLinkLocal stops only the first way. But it goes by netlink, and so works in a container, where /proc/sys
// is read-only. It also holds for the moment in which another program has switched IPv6 back on.
func forgoLinkLocal(links *route.Handle, link route.Link) error {
	err := links.LinkSetIP6AddrGenMode(link, addrGenModeNone)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		return nil
	}
	return err
}

// keepIPv6Off runs at every look, since a new interface has IPv6 on, and reloading sysctl.conf may turn it on again.
func (k *Keeper) keepIPv6Off(iface string) {
	err := disableIPv6(iface)
	if err != nil && !k.ipv6Stuck {
		k.log.Warn("cannot switch IPv6 off, so anyone in range who acts as a router can reach this machine's services",
			"err", err, "cure", "let the daemon write to /proc/sys/net/ipv6/conf, or "+IPv6Cure(iface))
	}
	k.ipv6Stuck = err != nil
}

// IPv6Cure tells an operator how to switch IPv6 off on an interface.
func IPv6Cure(iface string) string {
	// With slashes, a dot in the name is no separator.
	return "put `net/ipv6/conf/" + iface + "/disable_ipv6 = 1` in /etc/sysctl.d/meshcache.conf, " +
		"and run `sudo sysctl --system`"
}
