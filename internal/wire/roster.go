package wire

import (
	"crypto/sha256"
	"math"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/roster"
)

// Bounds on a roster, and on the rosters that a device holds.
const (
	MaxSetup   = 12 << 10
	MaxRosters = 4
	// Two gateways that have yet to hear of each other may each have added all that they can.
	maxListed = 2 * roster.MaxDevices
	// maxSealing is the most that encryption adds.
	maxSealing = 64
)

// DeviceKeys are the public keys of a device.
type DeviceKeys struct {
	Signing [32]byte // Ed25519
	Sealing [32]byte // X25519
}

// ID returns that of the device.
func (k DeviceKeys) ID() roster.ID {
	sum := sha256.Sum256(encode(preamble("device"), k.fields))
	return roster.ID(sum[:])
}

func (k *DeviceKeys) fields(c *codec) {
	c.fixed(k.Signing[:])
	c.fixed(k.Sealing[:])
}

func idField(id *roster.ID, c *codec) { c.fixed(id[:]) }

func rosterFields(r *roster.Roster, c *codec) {
	list(c, &r.Members, maxListed, idField)
	list(c, &r.Revoked, maxListed, idField)
	varint(c, &r.Edited, math.MaxInt64)
}

// Roster is an AP's word on who belongs to the fleet. It is the same for all devices, and any may pass it on.
type Roster struct {
	Mesh uint64 // stands for mesh.key, so that replacing that file ends all earlier rosters
	roster.Roster
	Reader [32]byte // the APs' X25519 key, to which statuses are sealed
	Setup  []byte   // sealed under the mesh key that follows from Revoked
	Sig    Signature
}

func (r *Roster) signedFields(c *codec) {
	bigEndian(c, &r.Mesh, 8)
	rosterFields(&r.Roster, c)
	c.fixed(r.Reader[:])
	c.bytes(&r.Setup, MaxSetup+maxSealing)
}

func (r *Roster) fields(c *codec) {
	r.signedFields(c)
	c.fixed(r.Sig[:])
}

func (*Roster) label() string           { return "roster" }
func (r *Roster) signature() *Signature { return &r.Sig }

// Append writes r, as a device keeps it.
func (r *Roster) Append(b []byte) []byte { return encode(b, r.fields) }

// ParseRoster reads what Append wrote.
func ParseRoster(b []byte) (Roster, error) { return decode(b, (*Roster).fields) }

// Edition stands for the rosters that a device holds. It is zero if there are none.
type Edition struct {
	Tag     Tag          `json:"-"` // differs if they do
	Steps   int          `json:"steps"`
	Revoked int          `json:"revoked"`
	Edited  history.Wall `json:"edited"`
}

// EditionOf returns that of some rosters, in whatever order.
func EditionOf(rosters []Roster) Edition {
	var (
		tag Tag
		all roster.Roster
	)
	for _, r := range rosters {
		tag ^= TagOf(sha256.Sum256(encode(nil, func(c *codec) { rosterFields(&r.Roster, c) })))
		all = all.Merge(r.Roster)
	}
	return Edition{tag, all.Steps(), len(all.Revoked), all.Edited}
}

func (e *Edition) fields(c *codec) {
	bigEndian(c, &e.Tag, 8)
	varint(c, &e.Steps, 3*MaxRosters*maxListed)
	varint(c, &e.Revoked, MaxRosters*maxListed)
	varint(c, &e.Edited, math.MaxInt64)
}

// RosterOffer tells the neighbours which rosters the sender holds.
type RosterOffer struct {
	Edition
	Keyed   bool // it has the mesh key that follows from them
	Seeking bool // it has not, and wants to hear from a neighbour that has
}

// Join asks for what is new of the rosters, and for the mesh key if the asker is a member.
type Join struct {
	Trail
	Device DeviceKeys
	Held   Tag // of its Edition
	MTU    int // the longest frame in which to answer
}

// JoinReply answers a Join.
type JoinReply struct {
	Trail
	Rosters []Roster // none if the asker holds the same
	Key     []byte   // sealed to the asker; none if it may not have it
}

func (m *RosterOffer) fields(c *codec) {
	c.flags(&m.Keyed, &m.Seeking)
	m.Edition.fields(c)
}

func (m *Join) fields(c *codec) {
	m.Trail.fields(c)
	m.Device.fields(c)
	bigEndian(c, &m.Held, 8)
	varint(c, &m.MTU, math.MaxUint16)
}

func (m *JoinReply) fields(c *codec) {
	m.Trail.fields(c)
	list(c, &m.Rosters, MaxRosters, (*Roster).fields)
	c.bytes(&m.Key, 32+maxSealing)
}
