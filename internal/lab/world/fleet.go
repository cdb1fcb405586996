package world

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// fleetPoll is how often an AP reads the fleet from its database, as the daemon does.
const fleetPoll = 2 * time.Second

func (h *Host) fleetConfig() *engine.FleetConfig {
	if !h.w.cfg.Fleet {
		return nil
	}
	if h.Disk.secret == (seal.Key{}) {
		h.Disk.secret = secret(h.rand)
	}
	return &engine.FleetConfig{Secret: h.Disk.secret, Saved: h.Disk.fleet, Private: h.Private, Outbox: h.outboxConfig()}
}

// Keys returns those of a device, as whoever has its card would.
func (h *Host) Keys() *seal.Device { return seal.NewDevice(h.Disk.secret) }

// ID returns that of a device.
func (h *Host) ID() roster.ID { return h.Keys().ID }

// ForgetRosters leaves a device that is not running with only its own keys.
func (d *Disk) ForgetRosters() { d.fleet = fleet.Saved{} }

// Device returns how a running device stands with its fleet.
func (h *Host) Device() *status.Device { return h.Engine.Status().Device }

// SavedFleet returns what a machine has on its disk of the fleet.
func (d *Disk) SavedFleet() fleet.Saved { return d.fleet }

func (h *Host) saveFleet(s fleet.Saved) {
	h.later(0, func() {
		if !h.Disk.Full {
			h.Disk.fleet = s
		}
	})
}

// Fleet returns that of a running AP.
func (h *Host) Fleet() (roster.Fleet, []fleet.Record) { return h.Engine.(engine.Authoritative).Fleet() }

// ChangeFleet does what the commands of the fleet do, on a running AP. They and its database end up with all that either has.
func (h *Host) ChangeFleet(change roster.Fleet) error {
	kept := &h.DB.fleet
	switch {
	case h.DB.Folder && h.Disk.Full, !h.DB.Folder && (h.DB.Down || h.Disk.Unplugged):
		return ErrDown
	case h.DB.Folder:
		kept = &h.Disk.folderFleet
	}
	own, _ := h.Fleet()
	*kept = kept.Merge(own).Merge(change)
	h.Handle(engine.FleetRead{Fleet: *kept})
	return nil
}

func (h *Host) pollFleet() {
	_ = h.ChangeFleet(roster.Fleet{}) // the next poll tries again
	h.later(fleetPoll, h.pollFleet)
}

// Approve makes members of some devices, through a running AP.
func (h *Host) Approve(devices ...*Host) error {
	return h.ChangeFleet(roster.Fleet{Roster: roster.Roster{Members: idsOf(devices)}})
}

// EnrolAll makes members of all devices, and gives each the roster as if it had been at the base.
func (w *World) EnrolAll() {
	ap, devices := w.DB.fronts[0], slices.DeleteFunc(slices.Clone(w.Hosts), (*Host).fronts)
	_ = ap.Approve(devices...) // nothing is down yet
	w.After(0, func() {
		for _, h := range devices {
			h.Stop()
			h.Disk.fleet = ap.Disk.fleet
			h.Start()
		}
	})
}

// Revoke shuts them out.
func (h *Host) Revoke(devices ...*Host) error {
	return h.ChangeFleet(roster.Fleet{Roster: roster.Roster{Revoked: idsOf(devices)}})
}

func idsOf(devices []*Host) (ids []roster.ID) {
	for _, h := range devices {
		ids = append(ids, h.ID())
	}
	return ids
}

// noteKey remembers a mesh key, so that the frames under it can be read.
func (w *World) noteKey(s fleet.Saved) {
	if s.Key != nil && !slices.Contains(w.Keys, seal.Key(s.Key)) {
		w.Keys = append(w.Keys, seal.Key(s.Key))
	}
}
