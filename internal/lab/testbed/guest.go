package testbed

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"

	"github.com/vishvananda/netlink"
)

// Dir returns a directory for the node's files. It ends with the mesh.
func (n *Node) Dir() string { return n.dir }

// Spawn starts another program on the node. It dies with the mesh at the
// latest, and the caller must Wait for it.
func (n *Node) Spawn(cmd *exec.Cmd) error {
	n.mesh.scratch.adopt(cmd)
	return n.ns.do(cmd.Start)
}

// Dial connects from the node to a literal IPv4 address and port.
func (n *Node) Dial(address string) (conn net.Conn, err error) {
	err = n.ns.do(func() error {
		// For a literal address, Go makes the socket on the calling goroutine.
		conn, err = net.DialTimeout("tcp4", address, dialLimit)
		return err
	})
	return conn, err
}

// ExternalTAP makes an unplugged node's interface for another program to serve,
// in place of the medium. The interface lasts until every copy of the file is closed.
func (n *Node) ExternalTAP() (tap *os.File, err error) {
	err = n.ns.do(func() error {
		tap, err = openTAP(n.addr)
		return err
	})
	return tap, err
}

// Cable joins two unplugged nodes by a veth pair, which the medium never sees.
func Cable(a, b *Node) error {
	var far *os.File
	err := b.ns.do(func() (err error) {
		far, err = os.Open("/proc/thread-self/ns/net")
		return err
	})
	if err != nil {
		return err
	}
	defer far.Close()
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.HardwareAddr = Interface, a.addr[:]
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = Interface, b.addr[:], netlink.NsFd(far.Fd())
	if err := a.ns.do(func() error { return netlink.LinkAdd(veth) }); err != nil {
		return fmt.Errorf("make a veth pair: %w", err)
	}
	return errors.Join(a.SetLink(true), b.SetLink(true))
}
