package schemes

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// eas is the extended asynchronous scheme. A stateful server reports a change
// only to the cells of the vehicles that hold the item, and a vehicle serves its
// copies without asking. At each handoff it has the server check them all.
type eas struct {
	*vehicle
	async Node
}

func newEAS(base baseNode) Node {
	async := newAsync(base)
	return eas{newVehicle(base, async), async}
}

func (e eas) HandedOff() {
	e.vehicle.HandedOff()
	e.async.Connected(true)
}

// maxLocated bounds the vehicles whose cells the server remembers.
const maxLocated = 1 << 16

// easAP also sends every cell a heartbeat, which the paper does not: without one,
// a lost report would leave a copy trusted for ever. Each report lists all changes
// since the last heartbeat, so it is complete in a cell that was spared others.
type easAP struct {
	attachingAP
	base          baseAP
	holders       *Registry
	cells         *lru.Table[wire.Addr, wire.Cell]
	lastHeartbeat time.Duration // the stamp of the last heartbeat,
	lastReport    time.Duration // and of the last report of either sort
	reporter      *Reporter
}

func newEASAP(base baseAP) AP {
	a := &easAP{attachingAP: attachingAP{updateAP{base}}, base: base}
	a.holders, a.cells = NewRegistry(nil), lru.New[wire.Addr, wire.Cell](maxLocated, nil)
	a.reporter = NewReporter(base.host.Clock(), base.settings.Heartbeat, a.report)
	return a
}

func (a *easAP) CompleteAck(req *wire.Request, ack *wire.Ack) {
	a.note(req.Trail, req.Key)
	Attach(req, ack)
}

func (a *easAP) Receive(msg wire.Routed) {
	if m, ok := msg.(*wire.CacheUpdate); ok {
		a.cells.Add(m.Behind[0], m.Cell)
		for _, held := range m.Held {
			a.note(m.Trail, held.Key)
		}
	}
	a.attachingAP.Receive(msg)
}

func (a *easAP) note(t wire.Trail, key string) {
	a.cells.Add(t.Behind[0], t.Cell)
	a.holders.Add(wire.KeyTagOf(key), t.Behind[0])
}

func (a *easAP) Changed() { a.reporter.Changed() }

func (a *easAP) report(heartbeat bool, done func(Outcome)) {
	host := a.base.host
	report(host, func() time.Duration { return a.lastHeartbeat }, func(r *wire.Report) {
		if r == nil {
			done(NotSent)
			return
		}
		done(Sent)
		cells := a.affected(r.Changes.List)
		a.lastReport = r.Stamp.At
		if heartbeat {
			a.lastHeartbeat = r.Stamp.At
			host.Broadcast(wire.AllCells, &wire.IR{Report: *r})
			return
		}
		for _, cell := range cells {
			host.Broadcast(cell, &wire.IR{Report: *r})
		}
	})
}

// affected returns the cells of those who hold what has newly changed, and forgets that they hold it.
func (a *easAP) affected(changes []wire.Change) []wire.Cell {
	cells := map[wire.Cell]bool{}
	for _, c := range changes {
		if c.At <= a.lastReport {
			continue
		}
		for _, vehicle := range a.holders.Take(c.Key) {
			if cell, ok := a.cells.Peek(vehicle); ok {
				cells[cell] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(cells))
}
