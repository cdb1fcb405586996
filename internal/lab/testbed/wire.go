package testbed

import (
	"io"
	"net"
)

// Wire stands in for IP between two nodes: what connects to the returned address
// inside n reaches addr inside to. Closing it refuses new connections.
func (n *Node) Wire(to *Node, addr string) (string, io.Closer, error) {
	p := &proxy{dial: func() (net.Conn, error) { return to.Dial(addr) }}
	err := n.Inside(func() (err error) {
		p.listener, err = net.Listen("tcp4", "127.0.0.1:0")
		return err
	})
	if err != nil {
		return "", nil, err
	}
	go p.serve()
	return p.listener.Addr().String(), p.listener, nil
}
