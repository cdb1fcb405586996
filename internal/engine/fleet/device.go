package fleet

import (
	"crypto/ed25519"
	"encoding/binary"
	"math/rand/v2"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Host is the node, or the roadside AP, that a Device works for.
type Host interface {
	// Route returns the run of an AP that is in reach, or zero; and how far off it is.
	Route() (_ wire.Epoch, hops int)
	// Condition returns all of one that the keyring has no say in.
	Condition() wire.Condition

	SendUp(wire.Routed)
	Broadcast(wire.Message)

	// Changed says that Saved has, and perhaps the mesh key.
	Changed()
	// Renewed gives the device's new secret, after it has turned out to be a clone.
	Renewed(secret seal.Key)
}

// Config describes a Device.
type Config struct {
	Name   string
	Secret seal.Key
	Mesh   seal.Key
	AP     ed25519.PublicKey
	Saved  Saved
	Clock  *clock.Clock
	Rand   *rand.Rand
}

// Device is one machine's part in the fleet, unless that fronts the database.
type Device struct {
	*Keyring
	Exchange *Exchange

	host     Host
	door     Door
	clock    *clock.Clock
	rand     *rand.Rand
	reporter *reporter
	carrier  *carrier
}

// NewDevice returns one that has no route. Its Saved has already changed.
func NewDevice(cfg Config, host Host, door Door) *Device {
	d := &Device{Keyring: newKeyring(cfg.Mesh, cfg.AP, cfg.Saved), host: host, door: door, clock: cfg.Clock, rand: cfg.Rand}
	d.become(seal.NewDevice(cfg.Secret))
	d.reporter, d.carrier = newReporter(d, cfg.Name, cfg.Saved.Starts+1), newCarrier(d)
	d.Exchange = NewExchange(d.Keyring, door, cfg.Clock, cfg.Rand, d.carrier.begin)
	d.Exchange.routeChanged(false)
	d.Exchange.knocker = d.reporter
	d.changed = func() {
		d.Exchange.Changed()
		d.carrier.dropRevoked()
		d.reporter.reviewSoon()
		host.Changed()
	}
	return d
}

// Saved returns what to keep.
func (d *Device) Saved() Saved {
	s := d.Keyring.Saved()
	s.Starts = d.reporter.serial.Starts()
	return s
}

// Status returns how the device stands.
func (d *Device) Status() *status.Device {
	return &status.Device{ID: d.device.ID, State: d.state(), HasKey: d.keyed}
}

// Keys returns the device's own.
func (d *Device) Keys() *seal.Device { return d.device }

// Sizes returns the tables that traffic can grow.
func (d *Device) Sizes() (carried, held int) { return len(d.carrier.statuses), len(d.reporter.held) }

// Review has the device look at its condition, which may have changed.
func (d *Device) Review() { d.reporter.reviewSoon() }

// RouteChanged has it look at its route.
func (d *Device) RouteChanged() {
	if epoch, _ := d.host.Route(); epoch != d.reporter.epoch {
		d.Exchange.routeChanged(epoch != 0)
		d.carrier.routeChanged(epoch != 0)
		d.reporter.routeChanged(epoch)
	}
}

// Relay takes a status or a pulse that is on its way up.
func (d *Device) Relay(m wire.Routed) { d.reporter.relay(m) }

// Receive takes a message that has come to its end here, and passes over any that is not the fleet's.
func (d *Device) Receive(msg wire.Message) {
	switch m := msg.(type) {
	case *wire.StatusAck:
		d.reporter.handleAck(m)
	case *wire.Carried:
		d.carrier.handleCarried(m)
		d.reporter.reviewSoon() // this may be a courier, and our own status old
	case *wire.Wanted:
		d.carrier.deliver(m.List)
	}
}

// renew makes this a new device, which must be approved like any other.
func (d *Device) renew() {
	var secret seal.Key
	fill(d.rand, secret[:])
	d.become(seal.NewDevice(secret))
	d.reporter.beginSession()
	d.host.Renewed(secret)
	d.changed()
}

func (d *Device) isRevoked(id roster.ID) bool { return d.known.StateOf(id) == roster.Revoked }

// size is about how many devices share the channel.
func (d *Device) size() int {
	return max(len(d.known.Members), len(d.carrier.statuses), d.door.Crowd(), 1)
}

// fill takes a multiple of eight bytes.
func fill(rng *rand.Rand, b []byte) {
	for ; len(b) > 0; b = b[8:] {
		binary.BigEndian.PutUint64(b, rng.Uint64())
	}
}
