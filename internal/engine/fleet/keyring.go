// Package fleet is who belongs to a mesh, and how each of them is. It touches nothing outside itself.
//
// An AP signs the roster, and derives the mesh key from it (keyring.go). Both spread from neighbour to neighbour,
// through a door that mesh.key always opens (exchange.go). Each device tells of itself in statuses (reporter.go),
// which go up the route or wait for a courier (carrier.go), and end in an AP's register (register.go).
package fleet

import (
	"cmp"
	"crypto/ed25519"
	"slices"

	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Saved is what is kept of the fleet between runs.
type Saved struct {
	Starts  uint32   `json:"starts,omitempty"`
	Rosters [][]byte `json:"rosters"`
	Key     []byte   `json:"key,omitempty"`   // of the mesh, once that is no longer the one in mesh.key
	Setup   []byte   `json:"setup,omitempty"` // the last that was read as a member
}

// Keyring is the rosters that a machine holds, and the mesh key that follows from them.
// There are several rosters only until an AP has merged those of two that had yet to hear of each other.
//
// Invariants: it has a key only if no device that it knows to be revoked can have that too. And it
// gives the key to none but a member.
type Keyring struct {
	mesh     seal.Key // of mesh.key
	verifier seal.Verifier
	device   *seal.Device // nil at an AP,
	issuer   *seal.Issuer // and nil elsewhere
	changed  func()

	rosters []wire.Roster // none of which includes another
	known   roster.Roster // all that they say
	edition wire.Edition
	key     seal.Key
	keyed   bool
	setup   []byte // the last that was read as a member
	latest  []byte // the last that was read at all
}

func newKeyring(mesh seal.Key, ap ed25519.PublicKey, saved Saved) *Keyring {
	k := &Keyring{mesh: mesh, verifier: seal.Verifier{Root: ap}, setup: saved.Setup, latest: saved.Setup, changed: func() {}}
	copy(k.key[:], saved.Key)
	for _, b := range saved.Rosters {
		if r, err := wire.ParseRoster(b); err == nil {
			k.add(&r)
		}
	}
	return k
}

// NewAPKeyring returns that of an AP, which tells changed of each change.
func NewAPKeyring(root ed25519.PrivateKey, mesh seal.Key, saved Saved, changed func()) *Keyring {
	k := newKeyring(mesh, root.Public().(ed25519.PublicKey), saved)
	k.issuer = seal.NewIssuer(root, mesh)
	k.settle()
	k.changed = changed
	return k
}

// Key returns the mesh key. It reports false while this machine must stay off the air.
func (k *Keyring) Key() (seal.Key, bool) { return k.key, k.keyed }

// Offer returns what the neighbours are told of the keyring.
func (k *Keyring) Offer() *wire.RosterOffer {
	return &wire.RosterOffer{Edition: k.edition, Keyed: k.keyed}
}

// Saved returns what to keep.
func (k *Keyring) Saved() Saved {
	s := Saved{Rosters: [][]byte{}, Setup: k.setup}
	for _, r := range k.rosters {
		s.Rosters = append(s.Rosters, r.Append(nil))
	}
	if k.keyed && k.key != k.mesh {
		s.Key = slices.Clone(k.key[:])
	}
	return s
}

// Fleet returns all that an AP knows of it.
func (k *Keyring) Fleet() (f roster.Fleet) {
	for i := range k.rosters {
		f = f.Merge(k.issuer.Open(&k.rosters[i]))
	}
	return f
}

// Merge has an AP issue what its owner says of the fleet.
func (k *Keyring) Merge(f roster.Fleet) {
	if !k.known.Includes(f.Roster) {
		k.Take(&wire.JoinReply{Rosters: []wire.Roster{k.issuer.Issue(k.Fleet().Merge(f))}})
	}
}

// Setup returns the latest that this machine has been able to read, member or not.
func (k *Keyring) Setup() []byte { return k.latest }

// StateOf returns that of any device.
func (k *Keyring) StateOf(id roster.ID) roster.State { return k.known.StateOf(id) }

func (k *Keyring) state() roster.State { return k.known.StateOf(k.device.ID) }

// awaitsKey reports whether this machine lacks a key that any member would give it.
func (k *Keyring) awaitsKey() bool { return !k.keyed && k.state() == roster.Member }

// Join returns the question that Answer takes.
func (k *Keyring) Join() *wire.Join {
	m := &wire.Join{Held: k.edition.Tag}
	if k.device != nil {
		m.Device = k.device.Public
	}
	return m
}

// Answer needs no proof of who asks: only the device that is named can open the key.
func (k *Keyring) Answer(m *wire.Join) *wire.JoinReply {
	reply := &wire.JoinReply{Trail: m.Back()}
	if m.Held != k.edition.Tag {
		reply.Rosters = slices.Clone(k.rosters)
	}
	if k.keyed && k.key != k.mesh && k.known.StateOf(m.Device.ID()) == roster.Member {
		reply.Key = k.key.SealTo(m.Device)
	}
	for len(wire.Append(nil, reply)) > wire.MaxMessage {
		reply.Rosters = reply.Rosters[:len(reply.Rosters)-1]
	}
	return reply
}

// Take takes what is genuine and new of a reply, whoever has sent it.
func (k *Keyring) Take(m *wire.JoinReply) {
	before := *k.Offer()
	for i := range m.Rosters {
		k.add(&m.Rosters[i])
	}
	k.settle()
	if !k.keyed && m.Key != nil {
		k.key, _ = k.device.OpenKey(m.Key)
		k.settle()
	}
	if *k.Offer() != before {
		k.changed()
	}
}

func (k *Keyring) add(claim *wire.Roster) {
	includes := func(held wire.Roster) bool { return held.Includes(claim.Roster) }
	if claim.Mesh != k.mesh.Fingerprint() || slices.ContainsFunc(k.rosters, includes) {
		return
	}
	verified, ok := seal.Verify(k.verifier, claim)
	if !ok {
		return
	}
	r := verified.Value()
	k.rosters = append(slices.DeleteFunc(k.rosters, func(held wire.Roster) bool { return r.Includes(held.Roster) }), r)
	slices.SortFunc(k.rosters, byWeight)
	k.rosters = k.rosters[:min(len(k.rosters), wire.MaxRosters)]
}

// byWeight is the same order on every machine, and puts first the roster with the most revocations.
func byWeight(a, b wire.Roster) int {
	return cmp.Or(len(b.Revoked)-len(a.Revoked), cmp.Compare(b.Edited, a.Edited), b.Steps()-a.Steps(), slices.Compare(a.Sig[:], b.Sig[:]))
}

// settle works out all that follows from the rosters.
func (k *Keyring) settle() {
	if k.issuer != nil {
		f := k.Fleet()
		k.rosters, k.key = []wire.Roster{k.issuer.Issue(f)}, k.issuer.MeshKey(f.Roster)
	}
	k.known, k.edition = roster.Roster{}, wire.EditionOf(k.rosters)
	for _, r := range k.rosters {
		k.known = k.known.Merge(r.Roster)
	}
	if len(k.known.Revoked) == 0 {
		k.key = k.mesh
	}
	if len(k.rosters) == 0 {
		k.keyed = true
		return
	}
	latest := &k.rosters[0]
	setup, opens := seal.OpenSetup(k.key, latest)
	k.keyed = opens && len(latest.Revoked) == len(k.known.Revoked)
	if k.keyed {
		k.latest = setup
	}
	if k.keyed && k.device != nil && k.state() == roster.Member {
		k.setup = setup
	}
}

// become makes the keyring that of a device, which does not inherit the key of any before it.
func (k *Keyring) become(d *seal.Device) {
	if k.device != nil {
		k.key = seal.Key{}
	}
	k.device = d
	k.settle()
}
