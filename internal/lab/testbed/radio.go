package testbed

import (
	"errors"
	"os"

	"github.com/meshcache/meshcache/internal/lab/medium"
)

// Plug makes the node's interface, as plugging in an adapter does. A new node
// has one already, unless its Spec says Unplugged.
func (n *Node) Plug() error {
	return n.ns.do(func() error {
		if n.tap.Load() != nil {
			return errors.New("the interface is already there")
		}
		tap, err := openTAP(n.addr)
		if err != nil {
			return err
		}
		n.tap.Store(tap)
		n.setOn(true)
		go n.readTAP(tap)
		return nil
	})
}

// Unplug deletes the node's interface. The next Plug gives it a new index.
func (n *Node) Unplug() {
	if tap := n.tap.Swap(nil); tap != nil {
		tap.Close()
		n.setOn(false)
	}
}

// SetLink brings the node's interface up or down, as `ip link set` does.
func (n *Node) SetLink(up bool) error {
	return n.ns.do(func() error {
		if err := setLink(Interface, up); err != nil {
			return err
		}
		n.setOn(up)
		return nil
	})
}

func (n *Node) setOn(on bool) { n.mesh.air.do(func() { n.station.SetOn(on) }) }

// Inject makes f arrive at the node's interface, whoever is in range. It is
// lost if the interface is down or absent. An Interceptor may call it.
func (n *Node) Inject(f Frame) {
	if tap := n.tap.Load(); tap != nil {
		_, _ = tap.Write(f.marshal())
	}
}

// readTAP puts what the node sends on the air, until tap is closed.
func (n *Node) readTAP(tap *os.File) {
	buf := make([]byte, 1<<16)
	for {
		size, err := tap.Read(buf)
		if err != nil {
			return
		}
		if size >= ethernetHeader {
			f := parseFrame(buf[:size])
			n.mesh.air.post(func() { n.transmit(f) })
		}
	}
}

func (n *Node) transmit(sent Frame) {
	frames := []Frame{sent}
	if intercept := n.mesh.air.intercept; intercept != nil {
		frames = intercept(sent)
	}
	for _, f := range frames {
		// A full queue loses the frame, as a radio's does. The tag carries the
		// EtherType, so that IP can share the channel.
		n.station.Send(f.To, f.Payload, int(f.EtherType))
	}
}

func (n *Node) receive(f medium.Frame) {
	n.Inject(Frame{From: f.From, To: f.To, EtherType: uint16(f.Tag), Payload: f.Payload})
}
