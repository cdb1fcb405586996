package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Effect is something for the engine's owner to do. Effects are begun in order.
// Those with a JobID may take any time, and end in an event.
type Effect interface{ effect() }

// StageID names a place where a body is put together. Zero is none.
type StageID uint64

// Send transmits a sealed frame.
type Send struct {
	To    wire.Addr
	Kind  wire.Kind
	Frame []byte
}

// Answer ends a read. The body is in Stage if that is set, and else in the cache, unless it is Chunked.
type Answer struct {
	ID      ReadID
	Result  fresh.Result
	Stage   StageID
	Failure *fresh.Failure

	Chunked bool
	Chunks  []Chunk // the first of the read's range
	More    bool    // they are not all of the body. The read then takes Pull events until its Cancel
}

// Pending says that a read goes on waiting, because the AP's origin is slow but at work.
type Pending struct{ ID ReadID }

// Chunk is a checked part of a body, and its offset in that. It is in the cache unless Data is set.
type Chunk struct {
	wire.Ref
	Offset int64
	Data   []byte
}

// End returns the offset that follows c.
func (c Chunk) End() int64 { return c.Offset + c.Span }

// Chunks answers a Pull with one or more, in order. A Failure ends the read.
type Chunks struct {
	ID      ReadID
	List    []Chunk
	Failure *fresh.Failure
}

// LoadChunks reads chunks from the cache, end to end, and ends in Loaded. One that is lost is reported as Damaged.
type LoadChunks struct {
	ID      JobID
	Chunks  []wire.Ref
	Inflate bool
}

// KeepPart puts a part in the cache, until a Drop of its key. A manifest has no Data.
type KeepPart struct {
	Key  string
	Hash item.Hash
	Note []byte
	Data []byte
}

// Sync ends in Done once little is waiting to be written to the cache.
type Sync struct{ ID JobID }

// Watched ends a Watch: the item may have changed, and should be read again.
type Watched struct{ ID ReadID }

// Load reads part of a body from the cache or, on an AP, from the database.
type Load struct {
	ID     JobID
	Key    string
	Hash   item.Hash
	Offset int64
	Length int
}

// Stage makes a place for a body.
type Stage struct {
	Stage StageID
	Size  int64
}

// Write puts bytes in a stage.
type Write struct {
	ID     JobID
	Stage  StageID
	Offset int64
	Data   []byte
}

// Check fails with item.ErrDamaged unless a stage has the given hash.
type Check struct {
	ID    JobID
	Stage StageID
	Hash  item.Hash
}

// Release is the last use of a stage.
type Release struct{ Stage StageID }

// Keep puts an item in the cache. Its body is in Stage, or is held already, or is Chunked and so kept apart.
type Keep struct {
	Meta    item.Meta
	Note    []byte
	Stage   StageID
	Chunked bool
}

// Drop takes an item out of the cache.
type Drop struct{ Key string }

// Save stores what Config.State should be at the next start.
type Save struct{ State []byte }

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

// Conflict is news for the log: two APs disagree.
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

func (Anchored) effect()      {}
func (LinkEnded) effect()     {}
func (Transmit) effect()      {}
func (HangUp) effect()        {}
func (Send) effect()          {}
func (Answer) effect()        {}
func (Pending) effect()       {}
func (Load) effect()          {}
func (Stage) effect()         {}
func (Write) effect()         {}
func (Check) effect()         {}
func (Release) effect()       {}
func (Keep) effect()          {}
func (Drop) effect()          {}
func (Save) effect()          {}
func (Proceed) effect()       {}
func (Leaving) effect()       {}
func (Lookup) effect()        {}
func (RouteChanged) effect()  {}
func (SchemeChanged) effect() {}
func (Chunks) effect()        {}
func (LoadChunks) effect()    {}
func (KeepPart) effect()      {}
func (Sync) effect()          {}
func (LayOut) effect()        {}
func (Watched) effect()       {}
func (Follow) effect()        {}
func (Conflict) effect()      {}

func (DuplicateAddress) effect() {}
func (OtherVersion) effect()     {}
