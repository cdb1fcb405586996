// Package engine is the protocol as a state machine: events go in, and effects
// come out. A Node reads for applications and relays for other nodes. A Gateway
// is an AP, which answers from its database. Package roadside splits the gateway
// among four roles, built from an Authority and a RoadsideRadio.
//
// It touches nothing: no sockets, files, goroutines, clock or randomness of its
// own. The daemons drive it from the real world and the simulator from a virtual
// one, on the same sealed frames. One goroutine must own each engine.
package engine

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Engine is any role, as its owner drives it.
type Engine interface {
	// Handle takes an event, and passes over one that the role has no use for.
	// Call Flush after one, or after several.
	Handle(now clock.Time, event Event)
	// Flush does what is due by now, and returns the effects since the last
	// Flush. They are valid until the next.
	Flush(now clock.Time) []Effect
	// Deadline returns when Flush must be called even if nothing happens.
	Deadline() clock.Time
	// Status returns the engine's part of a daemon's status, as of the last Flush.
	Status() status.Status
	// Tables returns every table that traffic can grow.
	Tables() []Table
	// Range returns the metres from which links are predicted.
	Range() float64
}

// Wireless is an engine that has a radio. That is down until a Link event says otherwise.
type Wireless interface {
	Engine
	// Route returns the route to an AP, if there is one.
	Route() (gpsce.Route, bool)
	// ParentLink returns the prediction for the link to the next hop, if there is one.
	ParentLink() (gpsce.Link, bool)
}

// Authoritative is an engine that fronts the database.
type Authoritative interface {
	Engine
	// Epoch returns the epoch of its stamps, and the time from which they count.
	Epoch() (wire.Epoch, clock.Time)
	// Fleet returns the roster with its set-up, and what has been heard from each device.
	Fleet() (roster.Fleet, []fleet.Record)
}

// Config is what all roles have in common.
type Config struct {
	Name          string // for people
	Now           clock.Time
	Seed          [32]byte // must be unpredictable, and new at each start: nonces come from it
	Mesh          seal.Key
	Range         float64 // metres
	LearnRange    bool    // Range is only where to start
	HelloInterval time.Duration
	Fleet         *FleetConfig // nil only in experiments, as the papers have no fleet
}

// FleetConfig is a machine's place in its fleet.
type FleetConfig struct {
	Secret  seal.Key    // of the device; an AP that fronts the database has none
	Saved   fleet.Saved // from the last FleetChanged of an earlier run
	Private bool        // its position is kept out of its statuses
	Outbox  OutboxConfig
}

// OutboxConfig describes where a machine keeps writes.
type OutboxConfig struct {
	Files         []outbox.File // from the FileWork of earlier runs
	Room, OwnRoom int64         // bytes for the writes of others, and for a node's own
	Flood         bool          // for experiments: a node takes a copy of every write
}

// Table is the size of one of an engine's tables, and the most that it may be.
type Table struct {
	Name        string
	Size, Bound int
	Transient   bool // it empties when there is no traffic
}

// Core is what the parts of one engine share: its Config, time, randomness, and the effects so far.
type Core struct {
	cfg     Config
	clock   clock.Clock
	rand    *rand.Rand
	effects []Effect
	spare   []Effect // the last Flush's, whose memory the next one reuses
}

// NewCore returns a core whose clock shows cfg.Now.
func NewCore(cfg Config) *Core {
	c := &Core{cfg: cfg, rand: rand.New(rand.NewChaCha8(cfg.Seed))}
	c.clock.Set(cfg.Now)
	return c
}

// Clock returns the engine's clock.
func (c *Core) Clock() *clock.Clock { return &c.clock }

// Emit adds an effect.
func (c *Core) Emit(effect Effect) { c.effects = append(c.effects, effect) }

// Range implements Engine for a role that has no radio, and so learns nothing.
func (c *Core) Range() float64 { return c.cfg.Range }

// Deadline implements Engine.
func (c *Core) Deadline() clock.Time { return c.clock.Next() }

// Flush implements Engine for a role that has no radio.
func (c *Core) Flush(now clock.Time) []Effect {
	c.runTimers(now)
	return c.takeEffects()
}

func (c *Core) runTimers(now clock.Time) {
	c.clock.Set(now)
	c.clock.Fire()
}

func (c *Core) takeEffects() []Effect {
	clear(c.spare)
	c.effects, c.spare = c.spare[:0], c.effects
	return c.spare
}

func (c *Core) nonce() wire.Nonce { return wire.Nonce(c.rand.Uint64()) }

// jobs are the pieces of disk work under way, with what to do when each ends.
type jobs[T any] struct {
	last    JobID
	pending map[JobID]func(T)
}

func (j *jobs[T]) start(done func(T)) JobID {
	if j.pending == nil {
		j.pending = map[JobID]func(T){}
	}
	j.last++
	j.pending[j.last] = done
	return j.last
}

func (j *jobs[T]) finish(id JobID, result T) {
	if done := j.pending[id]; done != nil {
		delete(j.pending, id)
		done(result)
	}
}
