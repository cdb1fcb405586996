package engine

import (
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// door is the way in for those who have only mesh.key, or a key that has since been changed. It is the fleet.Door.
//
// Invariant: what comes in by it reaches nothing but the exchange of rosters.
type door struct {
	net       *network
	frames    *seal.Door
	datagrams link.Datagrams
	exchange  *fleet.Exchange
}

// openDoor leaves the exchange for the role to set.
func (n *network) openDoor() *door {
	n.door = &door{net: n}
	n.door.build()
	return n.door
}

func (d *door) build() {
	d.frames = seal.NewDoor(d.net.cfg.Mesh, d.net.link.Addr, &d.net.clock, d.net.rand)
}

func (d *door) Send(to wire.Addr, m wire.Message, mtu int) {
	d.net.sendOnce(to, m, func() { d.send(to, m, mtu) })
}

func (d *door) send(to wire.Addr, m wire.Message, mtu int) {
	if !d.net.link.Up {
		return
	}
	for _, messages := range d.datagrams.Split(m, min(mtu, d.MTU())) {
		d.net.transmit(to, wire.KindOf(m), d.frames.Seal(to, messages))
	}
}

func (d *door) receive(f Frame) error {
	plain, err := d.frames.Open(f.From, f.Broadcast, f.Payload)
	if err != nil {
		return err
	}
	messages, err := wire.Parse(plain)
	if len(messages) == 0 {
		return err
	}
	add(&d.net.count.received[wire.KindOf(messages[0])], len(f.Payload))
	messages, err = d.datagrams.Join(d.net.clock.Now(), f.From, messages)
	for _, m := range messages {
		d.exchange.Receive(f.From, m)
	}
	return err
}

func (d *door) MTU() int                  { return d.net.link.MTU }
func (d *door) Uplink() (wire.Addr, bool) { return d.net.router.Uplink() }
func (d *door) Crowd() int                { return max(d.frames.Crowd(), d.net.Crowd()) }
func (d *door) Children() []wire.Addr     { return d.net.router.Children() }
