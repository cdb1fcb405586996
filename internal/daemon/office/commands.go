package office

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// command makes a change that is stored before it takes effect, or else fails and has none.
func (o *Office) command(ctx context.Context, change func(*book, []status.FleetDevice) error) error {
	if conflict := o.gateway.Conflict(); conflict != "" {
		return api.Refusef(http.StatusConflict, "the fleet is not changed here while it is in doubt which gateway is the right one: %s", conflict)
	}
	err := o.inTurn(ctx, func(ctx context.Context) error {
		if o.Shared {
			_ = o.exchangeRecords(ctx, nil, false, false) // the roster fails too, and says why
		}
		return o.syncRoster(ctx, func(b *book, records []fleet.Record) error { return change(b, b.devices(o.Now(), records)) })
	})
	if refusal, refused := errors.AsType[*api.Refusal](err); refused {
		return refusal
	} else if err != nil {
		return api.Refusef(http.StatusServiceUnavailable, "cannot store the change to the fleet: %v", redact.Error(err))
	}
	return nil
}

// move takes devices to a later state.
func (b *book) move(devices []status.FleetDevice, to roster.State) error {
	var ids []roster.ID
	for i, d := range devices {
		ids, devices[i].State = append(ids, d.ID), to
	}
	if to == roster.Revoked {
		b.Roster = b.Roster.Merge(roster.Roster{Revoked: ids})
		return nil
	}
	b.Roster = b.Roster.Merge(roster.Roster{Members: ids})
	if len(b.Members)+len(b.Revoked) > roster.MaxDevices {
		return api.Refusef(http.StatusInsufficientStorage, "a fleet has at most %d members and revoked devices", roster.MaxDevices)
	}
	return nil
}

func pendingOf(devices []status.FleetDevice) []status.FleetDevice {
	return slices.DeleteFunc(slices.Clone(devices), func(d status.FleetDevice) bool { return d.State != roster.Pending })
}

const needsID = "since a device has been revoked, whoever has it can ask to join under any name. " +
	"Run `meshcache status` on the device itself, and approve the id that it shows"

// Approve implements api.Fleet.
func (o *Office) Approve(ctx context.Context, names []string, all bool) (result status.FleetChange, err error) {
	err = o.command(ctx, func(b *book, devices []status.FleetDevice) error {
		result = status.FleetChange{Changed: []status.FleetDevice{}, CutOff: []status.FleetDevice{}}
		if all && len(b.Revoked) > 0 {
			return api.Refusef(http.StatusConflict, "--all is refused: %s", needsID)
		} else if all {
			result.Changed = pendingOf(devices)
		}
		for _, name := range names {
			d, err := find(devices, name)
			switch {
			case err != nil:
				return err
			case d.State == roster.Revoked:
				return api.Refusef(http.StatusConflict, "%q has been revoked for good; delete device.key in its state directory, and it asks to join as a new device", d.Name)
			case d.State == roster.Pending && len(b.Revoked) > 0 && !strings.EqualFold(name, d.ID.String()):
				return api.Refusef(http.StatusConflict, "a name will not do: %s", needsID)
			}
			result.Changed = append(result.Changed, d)
		}
		if err := b.move(result.Changed, roster.Member); err != nil {
			return err
		}
		b.nameApproved(result.Changed, devices)
		return nil
	})
	o.logChange(err, "approved a device", result)
	return result, err
}

// nameApproved gives each the name that it calls itself, unless another pending device does too: the operator has seen both with their ids.
func (b *book) nameApproved(approved, devices []status.FleetDevice) {
	for i, d := range approved {
		wanted := roster.NameChoices(d.ID, cmp.Or(d.OwnName, b.Names[d.ID]))
		if len(wanted) > 1 && slices.ContainsFunc(pendingOf(devices), func(other status.FleetDevice) bool {
			return other.ID != d.ID && strings.EqualFold(other.OwnName, d.OwnName) && b.Names[d.ID] == "" && len(b.Revoked) == 0
		}) {
			wanted = wanted[1:]
		}
		b.name(d.ID, wanted)
		approved[i].Name = b.Names[d.ID]
	}
}

var errDryRun = api.Refusef(http.StatusOK, "nothing is to be changed")

// Revoke implements api.Fleet.
func (o *Office) Revoke(ctx context.Context, names []string, dryRun bool) (result status.FleetChange, err error) {
	err = o.command(ctx, func(b *book, devices []status.FleetDevice) error {
		result = status.FleetChange{}
		for _, name := range names {
			d, err := find(devices, name)
			if err != nil {
				return err
			}
			result.Changed, b.Names = append(result.Changed, d), withEntry(b.Names, d.ID, d.Name)
		}
		first := len(b.Revoked) == 0
		if err := b.move(result.Changed, roster.Revoked); err != nil {
			return err
		}
		result.CutOff = slices.DeleteFunc(pendingOf(devices), func(d status.FleetDevice) bool { return !first || b.StateOf(d.ID) == roster.Revoked })
		if dryRun {
			return errDryRun
		}
		return nil
	})
	if errors.Is(err, errDryRun) {
		return result, nil
	}
	o.logChange(err, "revoked a device", result)
	return result, err
}

func (o *Office) logChange(err error, what string, result status.FleetChange) {
	if err != nil {
		return
	}
	for _, d := range result.Changed {
		o.Log.Info(what, "name", d.Name, "id", d.ID)
	}
}

// maxEdited leaves room for a gateway that starts with more writable prefixes.
const maxEdited = 8 << 10

// edit changes the set-up.
func (o *Office) edit(ctx context.Context, change func(*status.Setup) error) error {
	return o.command(ctx, func(b *book, _ []status.FleetDevice) error {
		setup := status.ParseSetup(b.Setup)
		if err := change(&setup); err != nil {
			return err
		}
		switch b.Setup = setup.Encode(); {
		case len(setup.Pins) > pin.MaxFleetPins:
			return api.Refusef(http.StatusInsufficientStorage, "a fleet has at most %d pins; use a shorter prefix in place of several", pin.MaxFleetPins)
		case len(b.Setup) > maxEdited:
			return api.Refusef(http.StatusInsufficientStorage, "the fleet's pins and settings would take %d bytes, and the limit is %d", len(b.Setup), maxEdited)
		}
		b.Edited = max(history.WallAt(time.Now()), b.Edited+1)
		return nil
	})
}

// Pin implements api.Fleet.
func (o *Office) Pin(ctx context.Context, p status.FleetPin) error {
	return o.edit(ctx, func(s *status.Setup) error {
		s.Pins = append(slices.DeleteFunc(s.Pins, p.Is), p)
		return nil
	})
}

// Unpin implements api.Fleet.
func (o *Office) Unpin(ctx context.Context, p status.FleetPin) error {
	return o.edit(ctx, func(s *status.Setup) error {
		before := len(s.Pins)
		s.Pins = slices.DeleteFunc(s.Pins, func(other status.FleetPin) bool { return p.Is(other) || p.Area == nil && p.Prefix == other.Prefix })
		if len(s.Pins) == before {
			return &api.Refusal{Code: http.StatusNotFound, Cause: api.Absent, Text: fmt.Sprintf("the fleet has no such pin of %q", p.Prefix)}
		}
		return nil
	})
}

// Set implements api.Fleet.
func (o *Office) Set(ctx context.Context, settings map[string]string) error {
	return o.edit(ctx, func(s *status.Setup) error {
		for _, key := range slices.Sorted(maps.Keys(settings)) {
			name, err := config.CheckFleetSetting(key, settings[key])
			if err != nil {
				return api.Refusef(http.StatusBadRequest, "%v", err)
			}
			s.Settings[name] = strings.TrimSpace(settings[key])
		}
		maps.DeleteFunc(s.Settings, func(_, value string) bool { return value == "" })
		return nil
	})
}
