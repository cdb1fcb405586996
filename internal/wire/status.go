package wire

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Bounds on statuses.
const (
	MaxCondition = 4 << 10 // encoded
	MaxCarried   = 256
	maxWord      = 64 // of a version, or of a pin's state
)

// Serial orders the statuses of a device: by how often its daemon has started, and then by a count.
type Serial uint64

const serialBits = 24

// FirstSerial returns the one before the first status of a start.
func FirstSerial(starts uint32) Serial { return Serial(starts) << serialBits }

// Starts is the inverse of FirstSerial.
func (s Serial) Starts() uint32 { return uint32(s >> serialBits) }

func (s Serial) String() string { return fmt.Sprintf("%d.%d", s.Starts(), s-FirstSerial(s.Starts())) }

func (s *Serial) fields(c *codec) { varint(c, s, uint64(FirstSerial(math.MaxUint32)-1)) }

// Session names one run of a device's daemon. It is random.
type Session uint64

// Status is a device's word on how it is. Only an AP can read that, but any node can tell the later of two.
type Status struct {
	Trail
	// Nobody signs these two.
	Carried bool          // it has waited at a node with no route
	Age     time.Duration // by then

	Device  DeviceKeys
	Name    string // that it calls itself
	Serial  Serial
	Session Session
	Sealed  []byte // a Condition
	Sig     Signature
}

func (m *Status) signedFields(c *codec) {
	m.Device.fields(c)
	nameField(c, &m.Name)
	m.Serial.fields(c)
	bigEndian(c, &m.Session, 8)
	c.bytes(&m.Sealed, MaxCondition+maxSealing)
}

func (m *Status) fields(c *codec) {
	c.flags(&m.Carried)
	m.Trail.fields(c)
	if m.Carried {
		c.duration(&m.Age, time.Millisecond)
	}
	m.signedFields(c)
	c.fixed(m.Sig[:])
}

func (*Status) label() string           { return "status" }
func (m *Status) signature() *Signature { return &m.Sig }

// SessionKey is known only to a device and to the APs. It vouches for pulses and acks, which a signature would triple.
type SessionKey [16]byte

// Condition is what a status says.
type Condition struct {
	Key      SessionKey `json:"-"`
	Address  Addr       `json:"address"`
	Version  string     `json:"version,omitempty"`
	Edition  Edition    `json:"edition"`
	Keyed    bool       `json:"keyed,omitempty"`
	Member   bool       `json:"member,omitempty"`   // as far as it knows
	Position *geo.Point `json:"position,omitempty"` // nil without a fix
	Private  bool       `json:"private,omitempty"`  // its position is not to be shown, not even an earlier one
	DiskFree int64      `json:"disk_free,omitempty"`
	Battery  *int       `json:"battery,omitempty"` // per cent
	Outbox   int        `json:"outbox,omitempty"`  // its writes that have no receipt

	Pins []PinCondition `json:"pins,omitempty"`
}

// PinCondition is how one pin stands.
type PinCondition struct {
	Name  string          `json:"name"`
	State status.PinState `json:"state"`
	AsOf  history.Wall    `json:"as_of,omitempty"` // of the snapshot that is held whole; zero if none is
	Sum   Sum             `json:"sum,omitempty"`   // of the pin's rows in that
}

// Sum stands for a set of items. Sets that have no key in common add up by exclusive or.
type Sum uint64

// Sum returns that of the row's item alone. Its version plays no part, as in an ETag.
func (r Row) Sum() Sum {
	return Sum(TagOf(sha256.Sum256(slices.Concat(r.Hash[:], []byte(r.Type+"\n"+r.Key)))))
}

func (d *Condition) fields(c *codec) {
	located, battery := d.Position != nil, d.Battery != nil
	c.flags(&d.Keyed, &d.Member, &d.Private, &located, &battery)
	c.fixed(d.Key[:])
	d.Address.fields(c)
	c.text(&d.Version, maxWord)
	d.Edition.fields(c)
	optional(c, located, &d.Position, pointFields)
	varint(c, &d.DiskFree, math.MaxInt64)
	varint(c, &d.Outbox, MaxAwaited)
	optional(c, battery, &d.Battery, func(percent *int, c *codec) { varint(c, percent, 100) })
	list(c, &d.Pins, MaxCondition, func(p *PinCondition, c *codec) {
		c.text(&p.Name, MaxCondition)
		c.text((*string)(&p.State), maxWord)
		varint(c, &p.AsOf, math.MaxInt64)
		bigEndian(c, &p.Sum, 8)
	})
}

// Encode writes d, with as many of its pins as there is room for.
func (d Condition) Encode() []byte {
	d.Version = d.Version[:min(len(d.Version), maxWord)]
	for {
		if b := encode(nil, d.fields); len(b) <= MaxCondition {
			return b
		}
		d.Pins = d.Pins[:len(d.Pins)-1]
	}
}

// ParseCondition reads what Encode wrote.
func ParseCondition(b []byte) (Condition, error) { return decode(b, (*Condition).fields) }

// Code shows that a message comes from one who has a session's key.
type Code uint64

// Coded is a message that has one.
type Coded interface {
	Message
	// codedFields walks what the code covers.
	codedFields(*codec)
}

// CodedPart returns the bytes that the code of m covers.
func CodedPart(m Coded) []byte { return encode([]byte{byte(m.kind())}, m.codedFields) }

// Pulse says that a device is in reach, and that its last status still holds.
type Pulse struct {
	Trail
	Session Session
	Count   uint32 // rises with each
	Code    Code
}

func (m *Pulse) codedFields(c *codec) {
	bigEndian(c, &m.Session, 8)
	varint(c, &m.Count, math.MaxUint32)
}

func (m *Pulse) fields(c *codec) {
	m.Trail.fields(c)
	m.codedFields(c)
	bigEndian(c, &m.Code, 8)
}

// Verdict is what an AP makes of a status.
type Verdict uint8

// The verdicts.
const (
	Taken  Verdict = iota
	Behind         // another session of the device has got as far. This one is to number its statuses past that
	Cloned         // another machine has the same keys, and keeps them
)

func (v Verdict) String() string { return [...]string{"taken", "behind", "cloned"}[v] }

// StatusAck answers a status that was not carried.
type StatusAck struct {
	Trail
	Verdict Verdict
	Serial  Serial        // of the latest status that the AP has of the device
	Epoch   Epoch         // of the AP, which may not be the one that the route was thought to lead to
	Phase   time.Duration // how far the AP is into the period of the pulses
	Code    Code
}

func (m *StatusAck) codedFields(c *codec) {
	varint(c, &m.Verdict, uint64(Cloned))
	m.Serial.fields(c)
	bigEndian(c, &m.Epoch, 8)
	c.duration(&m.Phase, 10*time.Millisecond)
}

func (m *StatusAck) fields(c *codec) {
	m.Trail.fields(c)
	m.codedFields(c)
	bigEndian(c, &m.Code, 8)
}

// Carried is broadcast among nodes that have no route. It lists the statuses that the sender holds, or gives one.
type Carried struct {
	List   []CarriedStatus
	Status *Status
}

// CarriedStatus names a status.
type CarriedStatus struct {
	ID     roster.ID
	Serial Serial
}

// Delivery lists for an AP the statuses that the sender has brought.
type Delivery struct {
	Trail
	List []CarriedStatus
}

// Wanted answers a Delivery with the devices whose statuses are news.
type Wanted struct {
	Trail
	List []roster.ID
}

func (s *CarriedStatus) fields(c *codec) {
	idField(&s.ID, c)
	s.Serial.fields(c)
}

func (m *Carried) fields(c *codec) {
	gives := m.Status != nil
	c.flags(&gives)
	optional(c, gives, &m.Status, (*Status).fields)
	if !gives {
		list(c, &m.List, MaxCarried, (*CarriedStatus).fields)
	}
}

func (m *Delivery) fields(c *codec) {
	m.Trail.fields(c)
	list(c, &m.List, MaxCarried, (*CarriedStatus).fields)
}

func (m *Wanted) fields(c *codec) {
	m.Trail.fields(c)
	list(c, &m.List, MaxCarried, idField)
}

func pointFields(p *geo.Point, c *codec) {
	scaled[int32](c, &p.Lat, 4, 1e7, 90)
	scaled[int32](c, &p.Lon, 4, 1e7, 180)
}
