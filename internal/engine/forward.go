package engine

import (
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// arrive records a routed message's last hop, and reports whether it may go on.
func (n *network) arrive(from wire.Addr, m wire.Routed) bool {
	return m.Track().Arrive(from, n.link.Addr)
}

// sendAlongTrail sends m to the next node of its trail, and reports false at the end of it.
func (n *network) sendAlongTrail(m wire.Routed) bool {
	t := m.Track()
	if len(t.Ahead) == 0 {
		return false
	}
	var next wire.Addr
	next, t.Ahead = t.Ahead.Pop()
	n.Send(next, m)
	return true
}

// sendUpstream sends m one hop toward an AP, unless its trail leads elsewhere first.
func (n *network) sendUpstream(m wire.Routed) {
	if n.sendAlongTrail(m) {
		return
	}
	behind := m.Track().Behind
	parent, connected := n.router.Uplink()
	switch {
	case connected:
		n.Send(parent, m)
	case len(behind) > 0:
		from, _ := behind.Pop()
		n.count.drop("no_route")
		n.router.RetractTo(from)
	}
}

// push sends an ack on, and behind it the first pieces of its body: from our own
// copy, or else from along path.
func (n *network) push(ack *wire.Ack, path wire.Path) {
	next, _ := ack.Ahead.Pop()
	n.transfers.Push(next, transfer.BodyOf(ack.Proof.Meta), path, func(pushed bool) {
		ack.Pushed = pushed
		n.sendAlongTrail(ack)
	})
}
