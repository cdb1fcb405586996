package bench

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const babeldConf = "interface " + testbed.Interface + " type wireless link-quality true"

// linkLocal returns the IPv6 address from which the ith node speaks Babel.
func linkLocal(i int) net.IP { return net.IP{0: 0xfe, 1: 0x80, 15: byte(i + 1)} }

// startRouting makes every node an IP router, with babeld or the best static routes.
func (m *ns3Mesh) startRouting(babeld string, best ns3.Routes) error {
	for i, n := range m.nodes {
		err := n.Inside(func() error {
			link, err := makeRouter(i)
			if err != nil {
				return err
			}
			err = m.addNeighbours(link, i, address)
			if m.stack == Nginx {
				return errors.Join(err, addRoutes(link, i, best))
			}
			return errors.Join(err, addLinkLocal(link, i), m.addNeighbours(link, i, linkLocal))
		})
		if err != nil {
			return fmt.Errorf("set up the network of %s: %w", n.Name(), err)
		}
		if m.stack == Babeld {
			// These flags keep it from the host's configuration, PID file and state.
			_, err = m.servers.start(n, babeld, "-c", os.DevNull, "-I", "", "-S", filepath.Join(n.Dir(), "babel-state"), "-C", babeldConf)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addNeighbours spares the ith node ARP, or its IPv6 counterpart.
func (m *ns3Mesh) addNeighbours(link netlink.Link, i int, ip func(int) net.IP) (err error) {
	for j, n := range m.nodes {
		if j != i {
			mac := n.Addr()
			neighbour := &netlink.Neigh{LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: ip(j), HardwareAddr: mac[:]}
			err = errors.Join(err, netlink.NeighAdd(neighbour))
		}
	}
	return err
}

// addRoutes gives the ith node a route to the gateway, and to each node whose path it is on.
func addRoutes(link netlink.Link, i int, routes ns3.Routes) error {
	via := map[int]int{} // by destination
	if routes[i] != ns3.NoRoute {
		via[0] = routes[i]
	}
	for from := range routes {
		path := routes.Path(from)
		if at := slices.Index(path, i); at > 0 {
			via[from] = path[at-1]
		}
	}
	var err error
	for to, next := range via {
		err = errors.Join(err, netlink.RouteAdd(&netlink.Route{
			LinkIndex: link.Attrs().Index, Dst: netlink.NewIPNet(address(to)), Gw: address(next), Flags: unix.RTNH_F_ONLINK,
		}))
	}
	return err
}

// addLinkLocal turns on as much of IPv6 as Babel needs, with no discovery to spend airtime on.
func addLinkLocal(link netlink.Link, i int) error {
	err := os.WriteFile("/proc/sys/net/ipv6/conf/"+testbed.Interface+"/router_solicitations", []byte("0"), 0)
	if err == nil {
		err = netlink.AddrAdd(link, &netlink.Addr{IPNet: &net.IPNet{IP: linkLocal(i), Mask: net.CIDRMask(64, 128)}, Flags: unix.IFA_F_NODAD})
	}
	if err != nil {
		return fmt.Errorf("turn on IPv6, which babeld needs: %w", err)
	}
	return nil
}

// kernelNextHop is nextHop for the sides that forward IP.
func (m *ns3Mesh) kernelNextHop(i int) (int, error) {
	var routes []netlink.Route
	err := m.nodes[i].Inside(func() (err error) {
		routes, err = netlink.RouteGet(address(0))
		return err
	})
	if errors.Is(err, unix.ENETUNREACH) || errors.Is(err, unix.EHOSTUNREACH) {
		return ns3.NoRoute, nil
	}
	for j := range m.nodes {
		if len(routes) > 0 && routes[0].Gw.Equal(address(j)) {
			return j, nil
		}
	}
	return ns3.NoRoute, err
}
