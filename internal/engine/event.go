package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/geo"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Event is something that has happened outside the engine.
type Event interface{ apply(*Engine) }

// ReadID names a read. The engine's owner chooses it.
type ReadID uint64

// JobID ties the event that ends a piece of disk work to the effect that asked for it.
type JobID uint64

// Link is a change of the radio interface.
type Link struct {
	Up   bool
	Addr wire.Addr
	MTU  int
}

// Frame is a frame from the radio. The engine does not change Payload.
type Frame struct {
	From      wire.Addr
	Broadcast bool
	Payload   []byte
}

// Fix is a position from the GPS receiver.
type Fix struct{ geo.Fix }

// Signal is the strength at which the radio has just heard a station.
type Signal struct {
	From wire.Addr
	DBm  int
}

// Read is an application asking a node for an item. One Answer ends it.
type Read struct {
	ID   ReadID
	Key  string
	Want fresh.Directives
}

// Cancel ends a read without an Answer.
type Cancel struct{ ID ReadID }

// Loaded ends a Load.
type Loaded struct {
	ID   JobID
	Data []byte
	Err  error
}

// Done ends a Write or a Check.
type Done struct {
	ID  JobID
	Err error
}

// LookedUp ends a Lookup.
type LookedUp struct {
	ID       JobID
	Meta     item.Meta
	Lag      time.Duration // Meta was current this long before the Lookup
	Lifetime fresh.Limit   // the age past which the database forbids reuse
	Err      error
}

// WriteID names a write through an AP. The engine's owner chooses it.
type WriteID uint64

// Writing asks an AP for leave to change an item. Proceed gives it.
type Writing struct {
	ID  WriteID
	Key string
}

// Wrote ends a Writing, whether or not it had leave, and whether or not it succeeded.
type Wrote struct{ ID WriteID }

// Changed is a change that someone else has made to an AP's database. An empty
// key means that changes may have been missed.
type Changed struct{ Key string }

// Pin sets the prefixes of the keys that a node never evicts.
type Pin struct{ Prefixes []string }

// Damaged says that the store has lost a body that the engine had it keep.
type Damaged struct{ Hash item.Hash }

// Leave says that the daemon is about to stop.
type Leave struct{}

func (v Link) apply(e *Engine) {
	if e.mast != nil {
		e.mast.setLink(v)
	} else {
		e.net.setLink(v)
	}
}

func (v Frame) apply(e *Engine)    { e.net.receive(v) }
func (v Fix) apply(e *Engine)      { e.net.observe(v.Fix) }
func (v Signal) apply(e *Engine)   { e.net.router.Signal(v.From, v.DBm) }
func (v Leave) apply(e *Engine)    { e.net.router.Leave() }
func (v Read) apply(e *Engine)     { e.node.begin(v) }
func (v Cancel) apply(e *Engine)   { e.node.cancel(v.ID) }
func (v Damaged) apply(e *Engine)  { e.node.dropBody(v.Hash) }
func (v Pin) apply(e *Engine)      { e.node.cache.Pin(v.Prefixes) }
func (v Writing) apply(e *Engine)  { e.ap.beginWrite(v) }
func (v Wrote) apply(e *Engine)    { e.ap.endWrite(v) }
func (v Changed) apply(e *Engine)  { e.ap.changed(v.Key) }
func (v Loaded) apply(e *Engine)   { e.loads.finish(v.ID, v) }
func (v Done) apply(e *Engine)     { e.chores.finish(v.ID, v.Err) }
func (v LookedUp) apply(e *Engine) { e.lookups.finish(v.ID, v) }

// jobs are the pieces of disk work under way, with what to do when each ends.
type jobs[T any] struct {
	last JobID
	then map[JobID]func(T)
}

func (j *jobs[T]) start(then func(T)) JobID {
	if j.then == nil {
		j.then = map[JobID]func(T){}
	}
	j.last++
	j.then[j.last] = then
	return j.last
}

func (j *jobs[T]) finish(id JobID, result T) {
	if then := j.then[id]; then != nil {
		delete(j.then, id)
		then(result)
	}
}
