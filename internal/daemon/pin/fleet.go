package pin

import (
	"errors"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// MaxFleetPins bounds those that a node has from its fleet, beside its own.
const MaxFleetPins = 32

// ErrFleets refuses to remove a pin that the node's user never set.
var ErrFleets = errors.New("that pin is the fleet's; `meshcache fleet unpin` at the gateway removes it from all members")

// Follow makes these the pins that the node has from its fleet, and this the prefix that it serves as a site.
func (p *Pinner) Follow(pins []status.FleetPin, site string) {
	p.amend(func() {
		p.Site = site
		p.followAll(pins)
	})
	p.signal()
}

// followAll needs mu.
func (p *Pinner) followAll(pins []status.FleetPin) {
	for _, n := range p.pins {
		n.Fleet = false
	}
	for _, wanted := range pins[:min(len(pins), MaxFleetPins)] {
		p.follow(record{Prefix: wanted.Prefix, Area: wanted.Area, Fleets: true})
	}
	p.drop(func(n *pin) bool { return !n.Fleet && !n.own })
}

func (p *Pinner) follow(r record) {
	if err := r.check(); err != nil {
		p.Log.Warn("cannot take a pin of the fleet", "prefix", r.Prefix, "err", err)
		return
	}
	p.drop(func(n *pin) bool { return n.id == r.id() && n.State == status.PinRefused })
	i := slices.IndexFunc(p.pins, func(n *pin) bool { return n.id == r.id() })
	if i < 0 {
		p.pins = append(p.pins, newPin(r))
		return
	}
	n := p.pins[i]
	n.Fleet = true
	if !n.own {
		n.Area = r.Area
	}
}

// Conditions returns how the pins stand that the engine does not keep. It never waits.
func (p *Pinner) Conditions() (all []wire.PinCondition) {
	p.locked(func() {
		for _, n := range p.pins {
			if n.swept || n.State == status.PinRefused {
				all = append(all, wire.PinCondition{Name: n.id.name(), State: n.State})
			}
		}
	})
	return all
}

// Named returns the pin that the engine of a node has under a name, and its keys.
func Named(name string) (status.FleetPin, replica.Pin, error) {
	r := record{Prefix: name}
	if words := strings.SplitN(name, " ", 3); strings.HasPrefix(name, "\x00") && len(words) == 3 {
		a, err := area.Parse(words[2], words[0][1:], words[1])
		if err != nil {
			return status.FleetPin{}, replica.Pin{}, err
		}
		r = record{Prefix: a.Template, Area: &status.Area{BBox: a.BBox, Zoom: a.Zoom}}
	}
	if err := r.check(); err != nil {
		return status.FleetPin{}, replica.Pin{}, err
	}
	return status.FleetPin{Prefix: r.Prefix, Area: r.Area}, newPin(r).forEngine(), nil
}
