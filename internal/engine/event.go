package engine

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

// Event is something that has happened outside the engine.
type Event interface{ event() }

// ReadID names a read. The engine's owner chooses it.
type ReadID uint64

// JobID ties the event that ends a piece of disk work to the effect that asked for it.
type JobID uint64

// Link is a change of the radio interface.
type Link struct {
	Up            bool
	Addr          wire.Addr
	MTU           int
	BroadcastRate float64 // bit/s; with zero, bodies are never broadcast
	FullDuplex    bool    // it can send while it receives
}

// Doze lets a node switch its radio off for up to Limit at a stretch. Zero ends that.
type Doze struct{ Limit time.Duration }

// Awake ends a Power that switches the radio on. No Link tells of such a change.
type Awake struct{}

// Frame is a frame from the radio. The engine does not change Payload.
type Frame struct {
	From      wire.Addr
	Broadcast bool
	Payload   []byte
}

// Fix is a position from the GPS receiver.
type Fix struct{ geo.Fix }

// Signal is what the driver knows of a station that it has just heard.
type Signal struct {
	From       wire.Addr
	DBm        int
	Throughput float64 // the bit/s that it expects to get through to there; zero if it has no figure
}

// Read is an application asking a node for an item. One Answer ends it.
type Read struct {
	ID         ReadID
	Key        string
	Want       fresh.Directives
	Range      item.Range // the bytes that it is going to read, at first
	Background bool       // no person waits for it, so it yields to other reads throughout the mesh
}

// Pull asks for the chunks from Offset on, of a read that was answered with More. Its reader means
// to go on to End. One Chunks answers it, and there is one at a time.
type Pull struct {
	ID          ReadID
	Offset, End int64
}

// Watch waits for an item to differ from what a read has just given. One Watched ends it. Where no news
// of changes comes, as behind a roadside AP, that is after Poll. The engine's owner bounds their number.
type Watch struct {
	ID    ReadID
	Known item.Meta
	Poll  time.Duration
}

// Cancel ends a Watch, a read without an Answer, or one that was answered with More.
type Cancel struct{ ID ReadID }

// Loaded ends a Load, a LoadNode or a ReadRecord.
type Loaded struct {
	ID   JobID
	Data []byte
	Err  error
}

// Synced ends a Sync.
type Synced struct{ Err error }

// LookedUp ends a Lookup.
type LookedUp struct {
	ID       JobID
	Meta     item.Meta
	Position history.Position // as the Lookup began
	Lag      time.Duration    // Meta was current this long before the Lookup
	Lifetime fresh.Limit      // the age past which the database forbids reuse
	Err      error
}

// LaidOut ends a LayOut. Root is zero if the body is one plain chunk.
type LaidOut struct {
	ID   JobID
	Root wire.Ref
	Err  error
}

// WriteID names a write through an AP. The engine's owner chooses it.
type WriteID uint64

// Writing asks an AP for permission to change an item. Proceed gives it.
type Writing struct {
	ID  WriteID
	Key string
}

// Wrote ends a Writing, whether or not it had permission, and whether or not it succeeded.
type Wrote struct{ ID WriteID }

// Changed is a change that someone else has made to an AP's database. An empty
// key means that changes may have been missed.
type Changed struct{ Key string }

// Differs answers a Follow, first when the item has been looked at, and then at each change.
// It also tells of a key that a folder, or anything else with no feed of changes, may have changed.
type Differs struct{ Key string }

// Pin sets the pins of a node.
type Pin struct{ Pins []replica.Pin }

// Check has a pin brought up to date: see replica.Set.Check.
type Check struct{ Name string }

// Scan asks a node which items the AP has. One Listed ends it.
type Scan struct {
	ID ReadID
	replica.Scan
}

// DiskRoom says how many more bytes a node's disk can take.
type DiskRoom struct{ Bytes int64 }

// SnapshotTaken ends a TakeSnapshot.
type SnapshotTaken struct {
	ID       JobID
	Snapshot wire.Snapshot // with only what the database says, and a Lag that counts from the TakeSnapshot
	Again    time.Duration // how soon there is more to do, though nothing changes; wire.Forever if there is none
	Err      error
}

// Lost says that a node's store no longer has some records.
type Lost struct{ Records []cache.Record }

func (l Lost) hasState() bool { return slices.Contains(l.Records, cache.StateRecord) }

// Lineages gives an AP those of all its databases, since one has changed.
type Lineages struct{ List []history.Lineage }

// Machine is what only a device's owner knows of its condition.
type Machine struct {
	Version  string
	DiskFree int64
	Battery  *int                // per cent
	Pins     []wire.PinCondition // that the owner keeps by itself, or has refused
}

// FleetRead gives an AP what its owner has of the fleet. The AP takes whatever is news.
type FleetRead struct {
	Fleet   roster.Fleet
	Records []fleet.Record
}

// Write is an application giving a node one. A WriteChanged says whether it is taken.
type Write struct{ outbox.Draft }

// Filed ends a FileWork.
type Filed Loaded

// Committed ends a Commit.
type Committed struct {
	ID JobID
	outbox.Result
}

// Leave says that the daemon is about to stop.
type Leave struct{}

// ConnID names a connection of the backhaul, which is reliable and ordered while
// it lasts. The engine's owner chooses it, and never uses it again. Zero is none.
type ConnID uint32

// Joined is a new connection to a peer whose certificate has been checked.
type Joined struct {
	Conn ConnID
	Role wire.Role
	Name string
}

// Received is one message from a connection. The engine keeps Data.
type Received struct {
	Conn ConnID
	Data []byte
}

// Left is the end of a connection.
type Left struct{ Conn ConnID }

func (Link) event()          {}
func (Doze) event()          {}
func (Awake) event()         {}
func (Frame) event()         {}
func (Fix) event()           {}
func (Signal) event()        {}
func (Leave) event()         {}
func (Read) event()          {}
func (Cancel) event()        {}
func (Machine) event()       {}
func (FleetRead) event()     {}
func (Lost) event()          {}
func (Lineages) event()      {}
func (Check) event()         {}
func (Scan) event()          {}
func (DiskRoom) event()      {}
func (SnapshotTaken) event() {}
func (Pin) event()           {}
func (Writing) event()       {}
func (Wrote) event()         {}
func (Changed) event()       {}
func (Loaded) event()        {}
func (Synced) event()        {}
func (LookedUp) event()      {}
func (Joined) event()        {}
func (Received) event()      {}
func (Left) event()          {}
func (Pull) event()          {}
func (LaidOut) event()       {}
func (Watch) event()         {}
func (Differs) event()       {}
func (Write) event()         {}
func (Filed) event()         {}
func (Committed) event()     {}
