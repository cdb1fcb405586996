package doctor

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/host/wifi"
)

// IP is how an interface can be reached other than by the mesh's frames.
type IP struct {
	Addresses []netip.Addr
	V6        bool // is switched on, so that a router's advertisement can add an address
}

func lookAtIP(iface *net.Interface) IP {
	ip := IP{V6: wifi.HasIPv6(iface.Name)}
	addrs, _ := iface.Addrs() // it has just been unplugged
	for _, a := range addrs {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil {
			ip.Addresses = append(ip.Addresses, prefix.Addr())
		}
	}
	return ip
}

func exposure(f Facts) Finding {
	const risk = "anyone on that network can reach ssh and this machine's other services"
	ip := f.IP
	if f.Daemon == nil && f.Want.Wanted() { // it will switch IPv6 off
		ip = IP{Addresses: slices.DeleteFunc(slices.Clone(ip.Addresses), netip.Addr.Is6)}
	}
	var addresses, cures []string
	for _, a := range ip.Addresses {
		addresses = append(addresses, a.String())
	}
	if slices.ContainsFunc(ip.Addresses, netip.Addr.Is4) {
		cures = append(cures, "run `sudo ip -4 address flush dev "+f.Iface+"`, and keep DHCP clients off it")
	}
	if ip.V6 {
		cures = append(cures, "to switch IPv6 off, "+wifi.IPv6Cure(f.Iface))
	}
	cure := "the mesh needs no IP, so unless something else does: " + strings.Join(cures, "; ")
	switch {
	case f.Elsewhere:
		return skip("the daemon is on another machine")
	case !f.Exists:
		return skip("no interface")
	case len(addresses) > 0:
		return warn(fmt.Sprintf("%s has the address %s, so %s", f.Iface, strings.Join(addresses, " and "), risk), cure)
	case ip.V6:
		return warn(fmt.Sprintf("%s has IPv6 on, so by acting as a router %s", f.Iface, risk), cure)
	}
	return ok("no IP address opens " + f.Iface + " to others")
}
