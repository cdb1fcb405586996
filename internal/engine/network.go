package engine

import (
	"errors"

	"github.com/meshcache/meshcache/internal/geo"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/link"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// network stacks the guard, the links and the router, and is the host of each.
type network struct {
	e       *Engine
	cfg     Config
	epoch   wire.Epoch
	link    Link
	tracker geo.Tracker
	ranger  *gpsce.Ranger // nil if the range is given
	tree    tree          // of an AP

	guard  *seal.Guard
	links  *link.Links
	router *gpsce.Router
}

func newNetwork(e *Engine, cfg Config, epoch wire.Epoch) *network {
	n := &network{e: e, cfg: cfg, epoch: epoch}
	if cfg.LearnRange {
		n.ranger = gpsce.NewRanger(cfg.Range)
	}
	n.build()
	return n
}

// build starts the stack afresh. Its new index tells the neighbours as much.
func (n *network) build() {
	e, addr := n.e, n.link.Addr
	n.guard = seal.NewGuard(n.cfg.Mesh, addr, n, &e.clock, e.rand)
	n.links = link.New(n, &e.clock, n.link.MTU)
	cfg := gpsce.Config{Self: addr, Epoch: n.epoch, Range: n.cfg.Range, Ranger: n.ranger, HelloInterval: n.cfg.HelloInterval}
	cfg.ParentSilent = n.parentSilent
	n.router = gpsce.New(cfg, n, &n.tracker, &e.clock, e.rand)
	if !n.link.Up {
		n.router.Stop()
	}
}

func (n *network) setLink(l Link) {
	old := n.link
	n.link = l
	if l.Up == old.Up && l.Addr == old.Addr {
		n.links.SetMTU(l.MTU)
		return
	}
	_, was := n.router.Uplink()
	n.router.Stop()
	n.links.Stop()
	n.build()
	if was {
		n.RouteChanged()
	}
}

func (n *network) observe(f geo.Fix) {
	n.tracker.Observe(n.e.clock.Now(), f)
	if n.router.Moved(); n.e.node != nil {
		n.e.node.watchCoverage()
	}
}

func (n *network) receive(f Frame) {
	if !n.link.Up {
		return
	}
	switch err := n.guard.Receive(f.From, f.Broadcast, f.Payload); {
	case err == nil:
	case errors.Is(err, seal.ErrForged):
		n.e.count.drop("key")
	case errors.Is(err, seal.ErrReplay):
		n.e.count.drop("replay")
	case errors.Is(err, seal.ErrCrowded):
		n.e.count.drop("crowded")
	case errors.Is(err, wire.ErrVersion):
		n.e.count.drop("version")
	case errors.Is(err, wire.ErrTruncated):
		n.e.count.drop("truncated")
	default:
		n.e.count.drop("malformed")
	}
}

func (n *network) Transmit(to wire.Addr, kind wire.Kind, frame []byte) {
	if n.link.Up {
		add(&n.e.count.sent[kind], len(frame))
		n.e.emit(Send{to, kind, frame})
	}
}

func (n *network) Accept(from wire.Addr, p wire.Packet, size int) {
	n.router.Heard(from)
	if p.Challenge != nil {
		add(&n.e.count.received[wire.KindChallenge], size)
		return
	}
	kind, err := n.links.Receive(from, p)
	if err != nil {
		n.e.count.drop("malformed")
		return
	}
	add(&n.e.count.received[kind], size)
}

func (n *network) Restarted(neighbour wire.Addr) {
	n.links.Restarted(neighbour)
	n.router.Forget(neighbour)
	n.e.mover.Silent(neighbour)
}

func (n *network) SendPacket(to wire.Addr, kind wire.Kind, p *wire.Packet) {
	n.guard.Send(to, kind, p)
}

func (n *network) Deliver(from wire.Addr, m wire.Message) {
	if n.epoch != 0 {
		if routed, ok := m.(wire.Routed); ok {
			n.tree.note(n.e.clock.Now(), n.link.Addr, from, routed)
		}
	}
	if c, ok := m.(*wire.Confirm); ok && n.e.node != nil {
		n.e.node.lend(c)
	}
	if !n.e.mover.Receive(from, m) && !n.router.Receive(from, m) {
		n.e.role.deliver(from, m)
	}
}

func (n *network) Silent(neighbour wire.Addr) {
	n.router.Silent(neighbour)
	n.e.mover.Silent(neighbour)
}

func (n *network) Cast(to wire.Addr, m wire.Message) {
	if to == wire.Broadcast && m.Kind() == wire.KindLocUpdate {
		if rider := n.e.role.rider(); rider != nil {
			n.links.CastWith(to, m, rider)
			return
		}
	}
	n.links.Cast(to, m)
}

func (n *network) Send(to wire.Addr, m wire.Message) {
	if !n.links.Send(to, m) {
		n.e.count.drop("queue")
	}
}

func (n *network) Relays() bool { return n.e.node == nil || !n.e.node.policy.settings.SingleHop }

func (n *network) RouteChanged() {
	route, connected := n.router.Route()
	n.e.count.routeChanges++
	n.e.emit(RouteChanged{connected, route})
	n.e.role.routeChanged()
}

// arrive records a routed message's last hop, and reports whether it may go on.
func (n *network) arrive(from wire.Addr, m wire.Routed) bool {
	return m.Track().Arrive(from, n.link.Addr)
}

// follow sends m to the next node of its trail, and reports false at the end of it.
func (n *network) follow(m wire.Routed) bool {
	t := m.Track()
	if len(t.Ahead) == 0 {
		return false
	}
	var next wire.Addr
	next, t.Ahead = t.Ahead.Pop()
	n.Send(next, m)
	return true
}

// climb sends m one hop toward an AP, unless its trail leads elsewhere first.
func (n *network) climb(m wire.Routed) {
	if n.follow(m) {
		return
	}
	behind := m.Track().Behind
	parent, connected := n.router.Uplink()
	switch {
	case connected:
		n.Send(parent, m)
	case len(behind) > 0:
		from, _ := behind.Pop()
		n.e.count.drop("no_route")
		n.router.Misled(from)
	}
}
