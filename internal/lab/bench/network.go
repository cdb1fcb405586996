package bench

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// The token bucket on each node's egress, in bytes.
const (
	rate  = 2_000_000 / 8 // a second
	burst = 3200          // two frames, so that a late timer wastes no tokens
	queue = 1 << 20       // so long that it never drops
)

// sysctls make a node a router, and spare TCP what it would lose by being idle.
var sysctls = map[string]string{
	"ip_forward":                                    "1",
	"tcp_slow_start_after_idle":                     "0",
	"conf/all/send_redirects":                       "0",
	"conf/" + testbed.Interface + "/send_redirects": "0",
}

// address returns the IP address of the ith node.
func address(i int) net.IP { return net.IPv4(192, 0, 2, byte(i+1)) }

// makeRouter has the ith node forward IP, gives it its address, and returns its
// interface. It runs in that node's namespace.
func makeRouter(i int) (netlink.Link, error) {
	for name, value := range sysctls {
		if err := os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0); err != nil {
			return nil, err
		}
	}
	link, err := netlink.LinkByName(testbed.Interface)
	if err != nil {
		return nil, err
	}
	return link, netlink.AddrAdd(link, &netlink.Addr{IPNet: netlink.NewIPNet(address(i))})
}

// configure gives the ith node its address, static routes and static ARP. It
// runs in that node's namespace.
func (c *chain) configure(i int, shaped bool) error {
	link, err := makeRouter(i)
	if err != nil {
		return err
	}
	index := link.Attrs().Index
	for j := range c.nodes {
		if j == i {
			continue
		}
		// Every node is on the link, at the MAC address of the next hop toward it.
		next := c.nextHop(i, j).Addr()
		err = errors.Join(err,
			netlink.RouteAdd(&netlink.Route{LinkIndex: index, Scope: netlink.SCOPE_LINK, Dst: netlink.NewIPNet(address(j))}),
			netlink.NeighAdd(&netlink.Neigh{LinkIndex: index, State: netlink.NUD_PERMANENT, IP: address(j), HardwareAddr: next[:]}))
	}
	if err != nil || !shaped {
		return err
	}
	if err := netlink.LinkSetGSOMaxSegs(link, 1); err != nil {
		return fmt.Errorf("turn segmentation offload off: %w", err)
	}
	err = netlink.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_ROOT},
		Rate:       rate, Buffer: netlink.Xmittime(rate, burst), Limit: queue,
	})
	if err != nil {
		return fmt.Errorf("add a token bucket (`sudo modprobe sch_tbf` loads it): %w", err)
	}
	return nil
}
