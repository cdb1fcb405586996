package testbed

import (
	"io"
	"net"
)

// Wire stands in for IP between two nodes: what connects to the returned address
// inside n reaches addr inside to. Closing it refuses new connections.
func (n *Node) Wire(to *Node, addr string) (string, io.Closer, error) {
	return n.listen("127.0.0.1:0", func() (net.Conn, error) { return to.Dial(addr) })
}

// Forward makes a server on the host's loopback reachable inside n, at the same
// address. Closing it refuses new connections.
func (n *Node) Forward(addr string) (io.Closer, error) {
	_, listener, err := n.listen(addr, func() (net.Conn, error) { return net.DialTimeout("tcp4", addr, dialLimit) })
	return listener, err
}

// listen joins each connection to addr inside n to one that dial makes.
func (n *Node) listen(addr string, dial func() (net.Conn, error)) (string, io.Closer, error) {
	var listener net.Listener
	err := n.Inside(func() (err error) {
		listener, err = net.Listen("tcp4", addr)
		return err
	})
	if err != nil {
		return "", nil, err
	}
	go proxy(listener, dial)
	return listener.Addr().String(), listener, nil
}
