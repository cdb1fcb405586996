// Package history puts the states of a database in one order, across gateways, restarts and
// restores. It touches nothing outside itself.
package history

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"
)

// Database identifies a database. It is never zero.
type Database uint64

// Named returns the database that goes by a name.
func Named(name string) Database {
	sum := sha256.Sum256([]byte(name))
	return Database(binary.BigEndian.Uint64(sum[:]) | 1)
}

func (d Database) String() string { return fmt.Sprintf("%016x", uint64(d)) }

// MarshalText keeps all 64 bits, which a number in JSON may not.
func (d Database) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (d *Database) UnmarshalText(text []byte) error {
	_, err := fmt.Sscanf(string(text), "%x\n", (*uint64)(d))
	return err
}

// Generation is a stretch of one database's history. Under one tag its revisions only rise.
// The number rises at each restore or take-over, and to pass the generations that those succeed.
type Generation struct {
	Database Database `json:"database"`
	Number   uint32   `json:"generation"`
	Tag      uint32   `json:"tag"` // random, and new at each restore or take-over; zero in a folder or a site
}

// Known reports whether g names a generation at all.
func (g Generation) Known() bool { return g.Database != 0 }

// Includes reports whether g is other, or a later generation of the same database.
func (g Generation) Includes(other Generation) bool {
	return g == other || g.Database == other.Database && g.Number > other.Number
}

func (g Generation) String() string { return fmt.Sprintf("%v, generation %d", g.Database, g.Number) }

// Wall is a time on a gateway's wall clock, in microseconds since 1970. It orders and labels; ages never come from it.
type Wall int64

// WallAt returns t as a Wall. It is positive, however wrong the clock.
func WallAt(t time.Time) Wall { return Wall(max(t.UnixMicro(), 1)) }

// Add returns w moved by d, but never to zero or below.
func (w Wall) Add(d time.Duration) Wall { return max(w+Wall(d.Microseconds()), 1) }

// Position is where a proof stands. It is zero in one that was stored before proofs had a position.
type Position struct {
	Generation
	// Seen is when the item was as the proof says. It is set only where versions give no
	// order: in a folder or a site, each gateway numbers them for itself.
	Seen Wall
}

// Before returns the position of what was current d before p.
func (p Position) Before(d time.Duration) Position {
	if p.Seen != 0 {
		p.Seen = p.Seen.Add(-d)
	}
	return p
}

// State is one state of one item.
type State struct {
	Position
	Version uint64
}

// Order is how one state stands to another.
type Order int

// The orders.
const (
	Earlier   Order = -1
	Same      Order = 0
	Later     Order = 1
	Unordered Order = 2
)

// Compare orders two states of one item.
//
// Invariant: it says Later only of a state that came after the other, in the same database.
// A state with no position is earlier than any that has one. Generations with one tag are one
// history, whose gateways may learn of a higher number at different times.
func Compare(a, b State) Order {
	switch {
	case a.Known() != b.Known():
		return Order(cmp.Compare(a.Database, b.Database))
	case !a.Known() || a.Database != b.Database:
		return Unordered
	case a.Tag != b.Tag && a.Number == b.Number:
		return Unordered
	case a.Tag != b.Tag:
		return Order(cmp.Compare(a.Number, b.Number))
	case a.Seen != 0:
		return Order(cmp.Compare(a.Seen, b.Seen))
	}
	return Order(cmp.Compare(a.Version, b.Version))
}
