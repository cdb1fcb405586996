package status

import (
	"encoding/json"
	"time"

	"github.com/meshcache/meshcache/internal/model/roster"
)

// Device is how a machine stands with its fleet, as far as it knows itself.
type Device struct {
	ID     roster.ID    `json:"id"`
	State  roster.State `json:"state"`
	HasKey bool         `json:"has_key"` // the current mesh key, without which it stays off the air
}

// Problem says why the device is off the air, or returns "".
func (d *Device) Problem() string {
	switch {
	case d == nil || d.HasKey:
		return ""
	case d.State == roster.Revoked:
		return "this device has been revoked"
	case d.State == roster.Pending:
		return "this device awaits `meshcache fleet approve " + d.ID.String() + "` at the gateway"
	}
	return "the mesh key has been changed, and this device has yet to meet a member that has the new one"
}

// Fleet is the body of GET /fleet.
type Fleet struct {
	Devices []FleetDevice `json:"devices"`
	Setup
}

// Setup is what the gateway has set for every member.
type Setup struct {
	Pins     []FleetPin        `json:"pins"`
	Settings map[string]string `json:"settings"`
	Writable roster.Writable   `json:"writable"`
}

// Encode returns s as it travels in a roster.
func (s Setup) Encode() []byte {
	text, _ := json.Marshal(s) // plain data always encodes
	return text
}

// ParseSetup reads what Encode wrote. No bytes are the empty set-up.
func ParseSetup(text []byte) Setup {
	s := Setup{[]FleetPin{}, map[string]string{}, roster.Writable{}}
	_ = json.Unmarshal(text, &s) // only a gateway can have written them
	return s
}

// FleetPin names a prefix or an area.
type FleetPin struct {
	Prefix string `json:"prefix"` // of an area, its template
	Area   *Area  `json:"area,omitempty"`
}

// Is reports whether two pins are of the same keys.
func (p FleetPin) Is(other FleetPin) bool {
	if p.Area == nil || other.Area == nil {
		return p == other
	}
	return p.Prefix == other.Prefix && p.Area.BBox == other.Area.BBox && p.Area.Zoom == other.Area.Zoom
}

// Contact says how a device was last heard from.
type Contact string

// The contacts.
const (
	InReach Contact = "in_reach" // by itself, a moment ago
	Lost    Contact = "lost"     // by itself, and then it fell silent
	Carried Contact = "carried"  // through another device, while it had no route
	Unheard Contact = "unheard"  // only the roster names it
)

// FleetDevice is a device as the gateway last heard of it.
type FleetDevice struct {
	Name    string       `json:"name"`     // no other device has it
	OwnName string       `json:"own_name"` // from its --name
	ID      roster.ID    `json:"id"`
	State   roster.State `json:"state"`
	Address string       `json:"address"`
	Version string       `json:"version"`

	Reachable bool     `json:"reachable"`
	Contact   Contact  `json:"contact"`
	Courier   string   `json:"courier"`   // the name of who brought a status that was carried
	HeardAgo  *float64 `json:"heard_ago"` // seconds; null if never

	HasKey   bool        `json:"has_key"`   // the current mesh key
	HasSetup bool        `json:"has_setup"` // the fleet's current pins and settings
	Position *Position   `json:"position"`  // the last that is known; null if it has had none, or keeps it to itself
	Pins     []DevicePin `json:"pins"`
	Outbox   int         `json:"outbox"`    // writes that wait on it
	DiskFree int64       `json:"disk_free"` // bytes
	Battery  *int        `json:"battery"`   // per cent; null if it shows none
}

// Position is where a device has been.
type Position struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	Age float64 `json:"age"` // seconds since then
}

// DevicePin is a pin of a device.
type DevicePin struct {
	FleetPin
	State   PinState   `json:"state"`
	Current bool       `json:"current"` // it holds whole what the gateway has now
	AsOf    *time.Time `json:"as_of"`
}

// FleetChange answers an approval or a revocation.
type FleetChange struct {
	Changed []FleetDevice `json:"changed"`
	CutOff  []FleetDevice `json:"cut_off"` // the pending devices that a revocation leaves without the key
}
