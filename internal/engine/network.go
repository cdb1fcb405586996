package engine

import (
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/engine/doze"
	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// network is the stack under a role that has a radio, and the host of each layer:
//
//	transfers, router   bodies; the route to an AP
//	links               one hop, with repair
//	guard               sealed frames
//
// Beside it stands the door, for those who lack the key. Beneath it the radio may doze.
type network struct {
	*Core
	role           role
	epoch          wire.Epoch // not zero at an AP
	link           Link
	tracker        geo.Tracker
	rangeEstimator *gpsce.RangeEstimator // nil if the range is given
	count          *counters
	parent         wire.Addr // as of the last change of route

	key     seal.Key
	shutOut string // why it has no key, and so is off the air; or ""
	door    *door  // nil with no fleet

	doze      *doze.Doze
	guard     *seal.Guard
	links     *link.Links
	router    *gpsce.Router
	transfers *transfer.Manager
}

// role is what stands on a network.
type role interface {
	// deliver takes each message that arrives. It passes on to network.dispatch those that are not its own.
	deliver(from wire.Addr, m wire.Message)
	routeChanged()
	// piggyback returns a message to share the frame of a broadcast beacon, or nil.
	piggyback() wire.Message
	// relays reports whether others may route through it.
	relays() bool
	// refuses reports whether it takes no answers from a run of an AP.
	refuses(wire.Epoch) bool
	// heard follows each packet from a neighbour, and silent says that one no longer answers.
	heard(neighbour wire.Addr)
	silent(neighbour wire.Addr)
	// overheard takes a stranger that has been heard, but has yet to meet a challenge.
	overheard(stranger wire.Addr)
}

// wireless gives a role the methods of Wireless that its network can answer.
type wireless struct{ net *network }

func (w wireless) Flush(now clock.Time) []Effect {
	w.net.runTimers(now)
	if !w.net.doze.Asleep() {
		w.net.links.Flush()
	}
	return w.net.takeEffects()
}

func (w wireless) Deadline() clock.Time           { return w.net.Deadline() }
func (w wireless) Route() (gpsce.Route, bool)     { return w.net.router.Route() }
func (w wireless) ParentLink() (gpsce.Link, bool) { return w.net.router.ParentLink() }
func (w wireless) Range() float64                 { return w.net.router.Range() }

// newNetwork leaves transfers for the role to set.
func newNetwork(core *Core, epoch wire.Epoch, r role) *network {
	n := &network{Core: core, epoch: epoch, role: r, key: core.cfg.Mesh, count: newCounters()}
	if core.cfg.LearnRange {
		n.rangeEstimator = gpsce.NewRangeEstimator(core.cfg.Range)
	}
	n.doze = doze.New(n, &n.clock, n.rand)
	n.build()
	return n
}

// build starts the stack afresh. Its new index tells the neighbours as much.
func (n *network) build() {
	addr := n.link.Addr
	n.guard = seal.NewGuard(n.key, addr, n, &n.clock, n.rand)
	n.links = link.New(n, &n.clock, n.link.MTU)
	n.links.SetBroadcastRate(n.link.BroadcastRate)
	n.links.SetFullDuplex(n.link.FullDuplex)
	cfg := gpsce.Config{Self: addr, Name: n.cfg.Name, Epoch: n.epoch, Range: n.cfg.Range, RangeEstimator: n.rangeEstimator, HelloInterval: n.cfg.HelloInterval}
	n.router = gpsce.New(cfg, n, &n.tracker, &n.clock, n.rand)
	if !n.onAir() {
		n.router.Stop()
	}
}

func (n *network) onAir() bool { return n.link.Up && n.shutOut == "" }

// noRoute returns the failure of what needs a route, while there is none.
func (n *network) noRoute() *fresh.Failure {
	f := &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
	if !n.link.Up {
		f.Detail += ": the radio interface is down"
	} else if n.shutOut != "" {
		f.Detail += ": " + n.shutOut
	}
	return f
}

// setKey goes over to another mesh key, or off the air if there is a reason to.
func (n *network) setKey(key seal.Key, shutOut string) {
	wasOn, oldKey := n.onAir(), n.key
	n.key, n.shutOut = key, shutOut
	if n.onAir() != wasOn {
		n.restart()
	} else if key != oldKey {
		n.guard.Rekey(key)
	}
}

// handle takes the events of the radio and the GPS receiver.
func (n *network) handle(event Event) {
	switch e := event.(type) {
	case Link:
		n.setLink(e)
	case Frame:
		n.receive(e)
	case Fix:
		n.tracker.Observe(n.clock.Now(), e.Fix)
		n.router.Moved()
	case Signal:
		n.router.Signal(e.From, e.DBm)
		n.links.Expect(e.From, e.Throughput)
	case Doze:
		n.doze.SetLimit(e.Limit)
	case Awake:
		n.doze.Awake()
	case Leave:
		n.router.Leave()
	}
}

func (n *network) setLink(l Link) {
	old := n.link
	n.link = l
	if l.Up == old.Up && l.Addr == old.Addr {
		n.links.SetMTU(l.MTU)
		n.links.SetBroadcastRate(l.BroadcastRate)
		n.links.SetFullDuplex(l.FullDuplex)
		return
	}
	n.restart()
	if n.door != nil {
		n.door.build()
		n.door.exchange.Restart()
	}
}

func (n *network) restart() {
	_, was := n.router.Uplink()
	n.router.Stop()
	n.links.Stop()
	n.build()
	n.doze.Listen()
	if was {
		n.RouteChanged()
	}
}

// serve goes off the air, and comes back on l for another run of an AP.
func (n *network) serve(epoch wire.Epoch, l Link) {
	if n.link.Up {
		n.router.Leave()
		n.links.Flush()
	}
	n.setLink(Link{Addr: l.Addr, MTU: l.MTU})
	n.epoch = epoch
	n.setLink(l)
}

func (n *network) receive(f Frame) {
	if !n.link.Up || n.doze.Asleep() {
		return
	}
	err := seal.ErrForged
	if n.onAir() {
		err = n.guard.Receive(f.From, f.Broadcast, f.Payload)
	}
	if errors.Is(err, seal.ErrForged) && n.door != nil {
		err = n.door.receive(f)
	}
	switch {
	case err == nil && f.Broadcast:
	case err == nil:
		n.doze.Used()
	case errors.Is(err, seal.ErrForged):
		n.count.drops["key"]++
	case errors.Is(err, seal.ErrReplay):
		n.count.drops["replay"]++
	case errors.Is(err, seal.ErrOwnAddress):
		n.count.drops["own_address"]++
	case errors.Is(err, seal.ErrCrowded):
		n.count.drops["crowded"]++
	case errors.Is(err, wire.ErrVersion):
		n.count.drops["version"]++
	case errors.Is(err, wire.ErrTruncated):
		n.count.drops["truncated"]++
	default:
		n.count.drops["malformed"]++
	}
}

func (n *network) Transmit(to wire.Addr, kind wire.Kind, frame []byte) {
	if n.onAir() {
		n.transmit(to, kind, frame)
	}
}

func (n *network) transmit(to wire.Addr, kind wire.Kind, frame []byte) {
	if n.doze.Asleep() {
		return
	}
	if to != wire.Broadcast {
		n.doze.Used()
	}
	n.noteWork(kind)
	add(&n.count.sent[kind], len(frame))
	n.Emit(Send{to, kind, frame})
}

func (n *network) Accept(from wire.Addr, p wire.Packet, size int) {
	n.router.Heard(from)
	n.links.Heard(from)
	if p.Challenge != nil {
		add(&n.count.received[wire.KindChallenge], size)
		return
	}
	kind, err := n.links.Receive(from, p)
	if err != nil {
		n.count.drops["malformed"]++
		return
	}
	add(&n.count.received[kind], size)
	n.role.heard(from)
}

func (n *network) Overheard(from wire.Addr, p wire.Packet) bool {
	n.role.overheard(from)
	messages, err := wire.Parse(p.Messages)
	if len(messages) == 1 && wire.KindOf(messages[0]) == wire.KindCarried {
		n.role.deliver(from, messages[0]) // statuses are signed and numbered, so they need no challenge
		return false
	}
	if b, _ := wire.BeaconIn(messages); b != nil {
		n.doze.Overhear(b.Schedule)
	}
	return err != nil || n.router.Overheard(from, messages)
}

func (n *network) Restarted(neighbour wire.Addr) {
	n.links.Restarted(neighbour)
	n.router.Forget(neighbour)
	n.transfers.Silent(neighbour)
}

func (n *network) DuplicateAddress(addr wire.Addr) { n.Emit(DuplicateAddress{addr}) }
func (n *network) OtherVersion(f seal.Foreigner)   { n.Emit(OtherVersion{f.Addr, f.Version}) }

func (n *network) SendPacket(to wire.Addr, kind wire.Kind, p *wire.Packet) {
	n.guard.Send(to, kind, p)
}

func (n *network) Deliver(from wire.Addr, m wire.Message) {
	n.noteWork(wire.KindOf(m))
	n.role.deliver(from, m)
	n.hearSchedule(from, m)
}

// dispatch passes m to the transfers or the router, and reports false if it is for neither.
func (n *network) dispatch(from wire.Addr, m wire.Message) bool {
	return n.transfers.Receive(from, m) || n.router.Receive(from, m)
}

func (n *network) Timed(neighbour wire.Addr, t wire.Timing) { n.router.Timed(neighbour, t) }

func (n *network) Shared(neighbour wire.Addr, piece *wire.Reply) {
	n.transfers.Shared(neighbour, piece)
}
func (n *network) Drained(neighbour wire.Addr, tag wire.Tag) { n.transfers.Tell(neighbour, tag) }
func (n *network) Probe(neighbour wire.Addr)                 { n.links.AskForTrain(neighbour) }
func (n *network) Crowd() int                                { return n.guard.Crowd() }

func (n *network) Silent(neighbour wire.Addr) {
	n.router.Silent(neighbour)
	n.transfers.Silent(neighbour)
	n.role.silent(neighbour)
}

func (n *network) SendOnce(to wire.Addr, m wire.Message) {
	if to == wire.Broadcast && wire.KindOf(m) == wire.KindLocUpdate {
		if piggyback := n.role.piggyback(); piggyback != nil {
			n.links.SendOnceWith(to, m, piggyback)
			return
		}
	}
	n.sendOnce(to, m, func() { n.links.SendOnce(to, m) })
}

func (n *network) Send(to wire.Addr, m wire.Message) {
	if !n.links.Send(to, m) {
		n.count.drops["queue"]++
	}
}

func (n *network) Relays() bool                  { return n.role.relays() }
func (n *network) Refuses(epoch wire.Epoch) bool { return n.role.refuses(epoch) }

func (n *network) PoorLink(neighbour wire.Addr) { n.transfers.Reroute(neighbour) }

func (n *network) ParentSilent(parent *gpsce.Neighbour) { n.Emit(LinkEnded{parent.Addr, parent.Heard}) }

func (n *network) RouteChanged() {
	route, connected := n.router.Route()
	n.count.routeChanges++
	if connected && route.Via != n.parent && n.router.IsPoor(n.parent) {
		n.transfers.Reroute(n.parent)
	}
	n.parent = route.Via
	if connected {
		n.doze.Await()
	} else {
		n.doze.Listen()
	}
	n.Emit(RouteChanged{connected, route})
	n.role.routeChanged()
}

// bodyLinks is the links as the transfers see them. A network's are replaced when its interface is.
type bodyLinks struct{ n *network }

func (b bodyLinks) SendPiece(to wire.Addr, piece *wire.Reply, class wire.Class, repair bool) {
	if !b.n.links.SendPiece(to, piece, class, repair) {
		b.n.count.drops["queue"]++
	}
}

func (b bodyLinks) Waiting(to wire.Addr, tag wire.Tag) bool { return b.n.links.Waiting(to, tag) }
func (b bodyLinks) Exclude(neighbour wire.Addr)             { b.n.links.Exclude(neighbour) }
func (b bodyLinks) Withdraw(to wire.Addr, tag wire.Tag)     { b.n.links.Withdraw(to, tag) }
func (b bodyLinks) UnicastsPerBroadcast(to wire.Addr) float64 {
	return b.n.links.UnicastsPerBroadcast(to)
}

func (b bodyLinks) RouteCost() time.Duration {
	route, _ := b.n.router.Route()
	return route.Cost
}

func (b bodyLinks) Broadcast(m wire.Message, pacer wire.Addr, done func()) bool {
	return b.n.links.Broadcast(m, pacer, done)
}
