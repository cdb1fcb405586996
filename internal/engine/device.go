package engine

import (
	"crypto/ed25519"
	"slices"

	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// device joins a node or a roadside AP to its fleet, and is the fleet.Host. With no fleet it only relays.
type device struct {
	deviceRole
	net     *network
	fleet   *fleet.Device
	machine Machine
	unsure  bool // a roadside AP has yet to hear from its server, which may know of a later key
}

// deviceRole is what differs between the two.
type deviceRole interface {
	Route() (_ wire.Epoch, hops int)
	SendUp(wire.Routed)
	pins() []wire.PinCondition
	awaited() int // writes
	keyringChanged()
}

func (d *device) join(ap ed25519.PublicKey, role deviceRole) {
	n := d.net
	d.deviceRole = role
	if n.cfg.Fleet == nil {
		return
	}
	door := n.openDoor()
	d.fleet = fleet.NewDevice(fleet.Config{
		Name: n.cfg.Name, Secret: n.cfg.Fleet.Secret, Mesh: n.cfg.Mesh, AP: ap, Saved: n.cfg.Fleet.Saved, Clock: &n.clock, Rand: n.rand,
	}, d, door)
	door.exchange = d.fleet.Exchange
	d.setKey()
	n.Emit(FleetChanged{d.fleet.Saved(), d.status()})
}

func (d *device) setKey() {
	key, _ := d.fleet.Key()
	shutOut := d.status().Problem()
	if d.unsure {
		shutOut = "the server has yet to send the roster"
	}
	d.net.setKey(key, shutOut)
}

func (d *device) Changed() {
	d.setKey()
	d.net.Emit(FleetChanged{d.fleet.Saved(), d.status()})
	d.keyringChanged()
}

func (d *device) Renewed(secret seal.Key) { d.net.Emit(Renewed{secret}) }

func (d *device) Broadcast(m wire.Message) { d.net.SendOnce(wire.Broadcast, m) }

func (d *device) Condition() wire.Condition {
	n, m := d.net, d.machine
	c := wire.Condition{Address: n.link.Addr, Version: m.Version, DiskFree: m.DiskFree, Battery: m.Battery, Private: n.cfg.Fleet.Private}
	if motion, located := n.tracker.Motion(n.clock.Now()); located && !c.Private {
		c.Position = &motion.Point
	}
	ownersToTell := func(p wire.PinCondition) bool {
		return slices.ContainsFunc(m.Pins, func(owners wire.PinCondition) bool { return owners.Name == p.Name })
	}
	c.Outbox = d.awaited()
	c.Pins = append(slices.DeleteFunc(d.pins(), ownersToTell), m.Pins...)
	return c
}

func (d *device) setMachine(m Machine) {
	d.machine = m
	d.review()
}

// relay takes a status or a pulse that is on its way to an AP.
func (d *device) relay(m wire.Routed) {
	if d.fleet != nil && d.net.connected() && d.net.doze.RouteSleep() == 0 {
		d.fleet.Relay(m)
	} else {
		d.net.sendUpstream(m)
	}
}

func (d *device) take(m wire.Message) {
	if d.fleet != nil {
		d.fleet.Receive(m)
	}
}

func (d *device) review() {
	if d.fleet != nil {
		d.fleet.Review()
	}
}

func (d *device) routeChanged() {
	if d.fleet != nil {
		d.fleet.RouteChanged()
	}
}

func (d *device) status() *status.Device {
	if d.fleet == nil {
		return nil
	}
	return d.fleet.Status()
}

func (d *device) tables() []Table {
	if d.fleet == nil {
		return nil
	}
	carried, held := d.fleet.Sizes()
	return []Table{
		{"carried statuses", carried, wire.MaxCarried, false},
		{"held statuses", held, fleet.MaxHeld, false},
	}
}
