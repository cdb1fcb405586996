package office

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/nodename"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// viewPatience keeps the view quick while the database is not.
const viewPatience = time.Second

// View implements api.Fleet.
func (o *Office) View(ctx context.Context) (status.Fleet, error) {
	if o.Shared {
		quick, cancel := context.WithTimeout(ctx, viewPatience)
		defer cancel()
		_ = o.inTurn(quick, o.readAll) // what this gateway has will do
	}
	known, records, err := o.gateway.Known(ctx)
	if err != nil {
		return status.Fleet{}, err
	}
	b := book{known, o.storedNames()}
	view := status.Fleet{Devices: b.devices(o.Now(), records), Setup: status.ParseSetup(known.Setup)}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	judge := judge{o.gateway, map[string]*standard{}}
	for i, d := range view.Devices {
		if j := slices.IndexFunc(records, func(r fleet.Record) bool { return r.ID == d.ID }); j >= 0 {
			view.Devices[i].Pins = judge.pins(ctx, records[j].Pins)
		}
	}
	return view, nil
}

// readAll takes up what other gateways have stored.
func (o *Office) readAll(ctx context.Context) error {
	return errors.Join(o.exchangeRecords(ctx, nil, false, false), o.syncRoster(ctx, nil))
}

// devices returns all that the roster or a record names, by name and without their pins.
func (b *book) devices(now clock.Time, records []fleet.Record) []status.FleetDevice {
	byID, latestAt := map[roster.ID]status.FleetDevice{}, map[wire.Addr]fleet.Record{}
	for _, id := range slices.Concat(b.Members, b.Revoked) {
		byID[id] = status.FleetDevice{ID: id, State: b.StateOf(id), Contact: status.Unheard, Pins: []status.DevicePin{}}
	}
	for _, r := range records {
		if other, known := latestAt[r.Address]; !known || r.Heard > other.Heard {
			latestAt[r.Address] = r
		}
	}
	for _, r := range records {
		d := b.describe(now, r)
		// A card that has been written afresh comes back as another device.
		if d.State != roster.Pending || latestAt[r.Address].ID == r.ID || d.Reachable {
			byID[r.ID] = d
		}
	}
	devices := slices.SortedFunc(maps.Values(byID), func(a, b status.FleetDevice) int { return a.ID.Compare(b.ID) })
	b.giveNames(devices)
	for _, d := range devices {
		byID[d.ID] = d
	}
	for i, d := range devices {
		if j := slices.IndexFunc(records, func(r fleet.Record) bool { return r.ID == d.ID }); j >= 0 && !records[j].Courier.IsZero() {
			devices[i].Courier = cmp.Or(byID[latestAt[records[j].Courier].ID].Name, records[j].Courier.String())
		}
	}
	slices.SortFunc(devices, func(a, b status.FleetDevice) int {
		return cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name))
	})
	return append([]status.FleetDevice{}, devices...)
}

func (b *book) describe(now clock.Time, r fleet.Record) status.FleetDevice {
	d := status.FleetDevice{
		OwnName: r.Name, ID: r.ID, State: b.StateOf(r.ID), Address: r.Address.String(), Version: nodename.Clean(r.Version),
		Contact: status.Lost, HeardAgo: new(now.Sub(r.Heard).Seconds()), Pins: []status.DevicePin{}, DiskFree: r.DiskFree, Battery: r.Battery, Outbox: r.Outbox,
	}
	d.HasKey = r.Keyed && r.Edition.Revoked == len(b.Revoked) && d.State != roster.Revoked
	d.HasSetup = d.State == roster.Member && r.Keyed && r.Edition.Edited == b.Edited && r.Member
	switch {
	case r.Carried:
		d.Contact = status.Carried
	case now.Sub(r.Heard) <= fleet.LostAfter && d.State != roster.Revoked:
		d.Contact, d.Reachable = status.InReach, true
	}
	if at := r.Position; at != nil {
		d.Position = &status.Position{Lat: at.Lat, Lon: at.Lon, Age: now.Sub(r.Located).Seconds()}
	}
	return d
}

// judge says which pins are current. It asks the gateway once for each name.
type judge struct {
	gateway   Gateway
	standards map[string]*standard
}

type standard struct {
	status.FleetPin
	sum wire.Sum
	err error
}

func (j judge) pins(ctx context.Context, conditions []wire.PinCondition) []status.DevicePin {
	pins := []status.DevicePin{}
	for _, c := range conditions {
		want := j.standard(ctx, c.Name)
		if want == nil {
			continue
		}
		p := status.DevicePin{FleetPin: want.FleetPin, State: status.PinState(nodename.Clean(string(c.State)))}
		switch {
		case errors.Is(want.err, errors.ErrUnsupported):
			p.Current = c.State == status.PinComplete // no gateway sees a site change
		case c.AsOf != 0:
			p.Current, p.AsOf = want.err == nil && c.Sum == want.sum, new(time.UnixMicro(int64(c.AsOf)).UTC())
		}
		pins = append(pins, p)
	}
	return pins
}

// standard returns nil for a name that is no pin's.
func (j judge) standard(ctx context.Context, name string) *standard {
	s, known := j.standards[name]
	if known {
		return s
	}
	if named, keys, err := pin.Named(name); err == nil {
		s = &standard{FleetPin: named}
		s.sum, s.err = j.gateway.Sum(ctx, keys)
	}
	j.standards[name] = s
	return s
}
