package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// How a network tells its doze what goes on, and asks it when to send.

func (n *network) Power(on bool)            { n.Emit(Power{on}) }
func (n *network) OnAir() bool              { return n.onAir() }
func (n *network) Router() *gpsce.Router    { return n.router }
func (n *network) Schedule() *wire.Schedule { return n.doze.Schedule() }

func (n *network) Wakes(neighbour wire.Addr) clock.Time       { return n.doze.Wakes(neighbour) }
func (n *network) WorthTrying(neighbour wire.Addr) clock.Time { return n.doze.WorthTrying(neighbour) }

func (n *network) Waking() {
	n.router.Waking()
	if n.door != nil {
		n.door.exchange.Waking()
	}
}

// awake returns when all the neighbours will have woken, and had their say.
func (n *network) awake() clock.Time {
	if !n.doze.Missed() {
		return n.clock.Now()
	}
	return n.doze.Wakes(wire.Broadcast).Add(wakingGrace)
}

// patience returns how long a reader may be kept waiting without any progress.
func (n *network) patience() time.Duration { return readTimeout + n.doze.RouteSleep() }

// noteWork keeps the radio on for what may follow a message that is sent or received.
func (n *network) noteWork(kind wire.Kind) {
	switch kind {
	case wire.KindRequest, wire.KindPending, wire.KindConfirm, wire.KindQueued, wire.KindSnapshotRequest,
		wire.KindTreeRequest, wire.KindSubmit, wire.KindWriteRequest, wire.KindCollect, wire.KindJoin:
		n.doze.Await()
	default:
	}
}

// hearSchedule passes over the beacons that links repeat, since those may have waited for any time.
func (n *network) hearSchedule(from wire.Addr, m wire.Message) {
	switch m := m.(type) {
	case *wire.Hello:
		if !m.Direct {
			n.doze.Hear(from, &m.Beacon, true)
		}
	case *wire.HelloAck:
		n.doze.Hear(from, &m.Beacon, false)
	case *wire.LocUpdate:
		n.doze.Hear(from, &m.Beacon, false)
	}
}

// sendOnce calls send, and again at the next waking for a broadcast that a neighbour may miss and would still want.
func (n *network) sendOnce(to wire.Addr, m wire.Message, send func()) {
	send()
	switch wire.KindOf(m) {
	case wire.KindHello, wire.KindLocUpdate, wire.KindRequest, wire.KindUIR:
	default:
		if to == wire.Broadcast && n.doze.Missed() {
			n.doze.Repeat(send)
		}
	}
}
