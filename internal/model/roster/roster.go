// Package roster says which devices belong to a fleet. It touches nothing outside itself.
package roster

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/meshcache/meshcache/internal/model/history"
)

// ID is the hash of a device's public keys. So whoever shows them has shown which device they are for.
type ID [16]byte

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Compare orders IDs.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(string(text))
	if err != nil || len(raw) != len(id) {
		return fmt.Errorf("an id is %d hexadecimal digits", 2*len(id))
	}
	*id = ID(raw)
	return nil
}

// State is how a device stands with the fleet.
type State string

// The states. A device only ever moves down this list.
const (
	Pending State = "pending"
	Member  State = "member"
	Revoked State = "revoked"
)

// MaxDevices bounds the members and the revoked together, when a command adds one.
const MaxDevices = 1024

// Roster is the devices that have been approved, and those that have been revoked.
//
// Invariant: a roster changes only by Merge, which takes nothing back. So rosters may meet in any order and any
// number of times, and an old one can neither let a revoked device in nor turn a member out.
type Roster struct {
	Members []ID         `json:"members,omitempty"` // in order, and none of them revoked
	Revoked []ID         `json:"revoked,omitempty"` // in order
	Edited  history.Wall `json:"edited,omitempty"`  // when the fleet's set-up was last changed; zero if it has none
}

// StateOf returns how a device stands.
func (r Roster) StateOf(id ID) State {
	switch {
	case has(r.Revoked, id):
		return Revoked
	case has(r.Members, id):
		return Member
	}
	return Pending
}

func has(set []ID, id ID) bool {
	_, found := slices.BinarySearchFunc(set, id, ID.Compare)
	return found
}

func union(a, b []ID) []ID {
	all := slices.Concat(a, b)
	slices.SortFunc(all, ID.Compare)
	return slices.Compact(all)
}

// Merge returns all that either roster says. The lists of other need not be in order.
func (r Roster) Merge(other Roster) Roster {
	revoked := union(r.Revoked, other.Revoked)
	members := slices.DeleteFunc(union(r.Members, other.Members), func(id ID) bool { return has(revoked, id) })
	return Roster{members, revoked, max(r.Edited, other.Edited)}
}

// Steps counts the moves that devices have made down the list of states.
func (r Roster) Steps() int { return len(r.Members) + 2*len(r.Revoked) }

// Includes reports whether other has no news for r.
func (r Roster) Includes(other Roster) bool {
	return other.Edited <= r.Edited && r.Merge(other).Steps() == r.Steps()
}

// Fleet is a roster with the set-up that its Edited dates: the pins and settings of all members, as their daemons read them.
type Fleet struct {
	Roster
	Setup []byte `json:"setup,omitempty"`
}

// Merge returns all that either roster says, with the later set-up.
func (f Fleet) Merge(other Fleet) Fleet {
	if other.Edited > f.Edited {
		f.Setup = other.Setup
	}
	f.Roster = f.Roster.Merge(other.Roster)
	return f
}
