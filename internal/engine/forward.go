package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// How a network sends messages that cross several hops.

func (n *network) connected() bool {
	_, ok := n.router.Uplink()
	return ok
}

// arrive records a routed message's last hop, and reports whether it may go on.
func (n *network) arrive(from wire.Addr, m wire.Routed) bool {
	req, ok := m.(*wire.Request)
	if ok && (req.Search == wire.MSS || req.Search == wire.SS) && !n.router.WorthAnswering(from, req.Search == wire.MSS) {
		return false
	}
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
		n.count.drops["no_route"]++
		n.router.RetractTo(from)
	}
}

// push sends an ack on, and behind it the first pieces of its body: from our own
// copy, or else from along path.
func (n *network) push(ack *wire.Ack, path wire.Path) {
	next, _ := ack.Ahead.Pop()
	n.transfers.Push(next, transfer.PushedBy(ack), path, func(pushed bool) {
		ack.Pushed = pushed
		n.sendAlongTrail(ack)
	})
}

func (n *network) broadcastSoon(m wire.Message) {
	n.clock.After(time.Duration(n.rand.Int64N(int64(relayJitter))), func() { n.SendOnce(wire.Broadcast, m) })
}

// wayRound returns the path on which to ask after wrong bytes have come along path, for the given
// time. At first only the holder is suspected, and the AP is asked along the route. After that the
// first hop is too, and another neighbour is asked if one has a route that avoids it.
func (n *network) wayRound(path wire.Path, times int) wire.Path {
	if times < 2 {
		return nil
	}
	suspect, _ := n.router.Uplink()
	if len(path) > 0 {
		suspect, _ = path.Pop()
	}
	var best wire.Path
	least := wire.Forever
	for _, near := range n.router.Neighbours() {
		route, ok := n.router.RouteOf(near)
		if !ok || near.Addr == suspect || route.Via == suspect || route.Via == n.link.Addr || !n.router.InReach(near.Addr) {
			continue
		}
		if cost := route.Cost + n.router.Cost(near).Cost; cost < least {
			best, least = wire.Path{near.Addr}, cost
		}
	}
	return best
}
