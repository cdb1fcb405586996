package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Effect is something for the engine's owner to do. Effects are begun in order.
// Those with a JobID may take any time, and end in an event.
type Effect interface{ effect() }

// Send transmits a sealed frame.
type Send struct {
	To    wire.Addr
	Kind  wire.Kind
	Frame []byte
}

// Power switches the radio of a node that dozes.
type Power struct{ On bool }

// Answer ends the wait of a read, with the first chunks of its range.
type Answer struct {
	ID      ReadID
	Result  fresh.Result
	Failure *fresh.Failure
	Chunks  []fetch.Chunk
	More    bool // they are not all of the body. The read then takes Pull events until its Cancel
}

// Pending says that a read goes on waiting, because the AP's origin is slow but at work.
type Pending struct{ ID ReadID }

// Chunks answers a Pull with one or more, in order. A Failure ends the read.
type Chunks struct {
	ID      ReadID
	List    []fetch.Chunk
	Failure *fresh.Failure
}

// Keep sets the note of a record in a node's store, and in the same step adds any data to it.
type Keep struct {
	Record cache.Record
	Note   []byte
	Offset int
	Data   []byte
}

// Drop takes a record out of a node's store.
type Drop struct{ Record cache.Record }

// Sync ends in Synced once the store has made every earlier Keep durable, or has failed to.
type Sync struct{}

// ReadRecord reads from a node's store, and ends in Loaded. It fails unless the bytes pass Check.
type ReadRecord struct {
	ID             JobID
	Record         cache.Record
	Offset, Length int
	Parts          []wire.Ref // that the bytes are, end to end; none if another node is to check them
}

// Check returns item.ErrDamaged unless data is what r's parts name. It is
// left to the engine's owner, so that a large read does not hold up relaying.
func (r ReadRecord) Check(data []byte) error {
	for _, ref := range r.Parts {
		if _, ok := chunk.Check(ref, data[:ref.Size]); !ok {
			return item.ErrDamaged
		}
		data = data[ref.Size:]
	}
	return nil
}

// Watched ends a Watch: the item may have changed, and should be read again.
type Watched struct{ ID ReadID }

// Load reads part of a body, or of its tree, from an AP's database.
type Load struct {
	ID     JobID
	Key    string
	Hash   item.Hash
	Offset int64
	Length int
}

// Lookup asks an AP's database what is current.
type Lookup struct {
	ID       JobID
	Key      string
	MaxLag   time.Duration // how old an answer may be, if the database keeps copies of another's items
	Patience time.Duration // after which to give up even on one that is on its way
}

// LayOut asks for the root of the tree of a body in an AP's database. Loads may then name its parts.
type LayOut struct {
	ID       JobID
	Meta     item.Meta
	Patience time.Duration
}

// TakeSnapshot has an AP's tree of one mount brought up to date. There is one at a time for each.
type TakeSnapshot struct {
	ID     JobID
	Mount  string
	MaxLag time.Duration // as in a wire.SnapshotRequest
}

// LoadNode reads a node of one of an AP's trees.
type LoadNode struct {
	ID   JobID
	Hash item.Hash
}

// Listed ends a Scan.
type Listed struct {
	ID ReadID
	replica.Listing
}

// PinChanged says that the state of a pin has changed, or that it has fitted for the first time.
type PinChanged struct{ replica.Status }

// Met says that a node with pins and no route has met a neighbour.
type Met struct{}

// Follow starts or stops the looking for changes to a key, in a database that reports none.
type Follow struct {
	Key string
	On  bool
}

// Proceed lets a write go ahead.
type Proceed struct{ ID WriteID }

// Leaving says that the route is predicted to break soon.
type Leaving struct{ In time.Duration }

// RouteChanged is news for the log: the route was found, was lost or has moved.
type RouteChanged struct {
	Connected bool
	Route     gpsce.Route
}

// SchemeChanged is news for the log. If Err is set, the AP's scheme is one that
// this node cannot run, and it uses Scheme instead.
type SchemeChanged struct {
	Scheme string
	Err    error
}

// Objected is a node's reason for refusing an AP, whose signature has been checked. It has one of the three.
type Objected struct {
	Prefix   string
	Lineage  *history.Lineage
	Proof    *wire.Proof
	Snapshot *wire.Snapshot
}

// Succeeded says that a node now follows another generation, which its copies have yet to be confirmed in.
type Succeeded struct{ history.Lineage }

// FleetChanged has what a machine is to keep of its fleet.
type FleetChanged struct {
	Saved  fleet.Saved
	Device *status.Device // nil at an AP that fronts the database
}

// Renewed has the new secret of a device that has turned out to be a clone.
type Renewed struct{ Secret seal.Key }

// NewDevice says that an AP has heard from one that it had no record of.
type NewDevice struct{}

// Cloned is news for the log: the machine at Clone has had another's keys, and is told to make its own.
type Cloned struct {
	Original fleet.Record
	Clone    wire.Addr
}

// FileWork is on the files of an outbox. Each must end before the next begins.
type FileWork struct {
	ID JobID
	outbox.Work
}

// WriteChanged says that one of a node's own writes is on the disk, or has got further. With Err, it is not taken.
type WriteChanged struct {
	ID  string
	Err error
}

// Commit has an AP's database settle a member's write.
type Commit struct {
	ID JobID
	outbox.Commit
}

// Conflict is news for the log: a node refuses an AP, or two APs disagree.
type Conflict struct{ Text string }

// DuplicateAddress is news for the log: two radios have Addr, and ours may be one of them.
type DuplicateAddress struct{ Addr wire.Addr }

// OtherVersion is news for the log: a radio in range sends frames of another version.
type OtherVersion struct {
	Addr    wire.Addr
	Version int
}

// Anchored is news for a trial's log: an AP has answered a nonce of ours.
type Anchored struct{ cache.Anchor }

// LinkEnded is news for a trial's log: the next hop has fallen silent.
type LinkEnded struct {
	Peer  wire.Addr
	Heard clock.Time // last
}

// Transmit sends one message on a connection of the backhaul, or else ends that connection.
type Transmit struct {
	Conn ConnID
	Data []byte
}

// HangUp ends a connection. No Left need follow.
type HangUp struct {
	Conn   ConnID
	Reason string
}

func (Send) effect()             {}
func (Power) effect()            {}
func (Answer) effect()           {}
func (Pending) effect()          {}
func (Chunks) effect()           {}
func (Keep) effect()             {}
func (Drop) effect()             {}
func (Sync) effect()             {}
func (ReadRecord) effect()       {}
func (Watched) effect()          {}
func (TakeSnapshot) effect()     {}
func (LoadNode) effect()         {}
func (Listed) effect()           {}
func (PinChanged) effect()       {}
func (Met) effect()              {}
func (Load) effect()             {}
func (Lookup) effect()           {}
func (LayOut) effect()           {}
func (Follow) effect()           {}
func (Proceed) effect()          {}
func (Leaving) effect()          {}
func (RouteChanged) effect()     {}
func (SchemeChanged) effect()    {}
func (Objected) effect()         {}
func (Succeeded) effect()        {}
func (FleetChanged) effect()     {}
func (Renewed) effect()          {}
func (NewDevice) effect()        {}
func (Cloned) effect()           {}
func (Conflict) effect()         {}
func (DuplicateAddress) effect() {}
func (OtherVersion) effect()     {}
func (Anchored) effect()         {}
func (LinkEnded) effect()        {}
func (Transmit) effect()         {}
func (HangUp) effect()           {}
func (FileWork) effect()         {}
func (WriteChanged) effect()     {}
func (Commit) effect()           {}
