package engine

import (
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

func (a *Authority) openFleet(saved fleet.Saved) {
	a.keyring = fleet.NewAPKeyring(a.key, a.cfg.Mesh, saved, func() {
		a.NewRoster(a.keyring)
		a.Emit(FleetChanged{Saved: a.keyring.Saved()})
	})
	a.register = fleet.NewRegister(a.keyring, registerHost{a}, &a.clock)
}

// Fleet returns the roster with its set-up, and what has been heard from each device.
func (a *Authority) Fleet() (roster.Fleet, []fleet.Record) {
	return a.keyring.Fleet(), a.register.Records()
}

// receiveForFleet reports false for a question that is not about that. Only a roadside AP sends those about rosters this way.
func (a *Authority) receiveForFleet(question wire.Routed) bool {
	if a.keyring == nil {
		return false
	}
	switch m := question.(type) {
	case *wire.Join:
		a.Answer(a.keyring.Answer(m))
	case *wire.JoinReply:
		a.keyring.Take(m)
	default:
		return a.register.Receive(m) || a.desk.Receive(m)
	}
	return true
}

type registerHost struct{ *Authority }

func (h registerHost) Met()                                          { h.Emit(NewDevice{}) }
func (h registerHost) Cloned(original fleet.Record, clone wire.Addr) { h.Emit(Cloned{original, clone}) }
