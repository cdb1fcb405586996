// Package engine is a node or an AP as one state machine: events go in, and
// effects come out.
//
// It has no sockets, files, goroutines, clock or randomness of its own. The
// daemons drive it from the real world and the simulator from a virtual one, on
// the same sealed frames. One goroutine must own it.
package engine

import (
	"crypto/ed25519"
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// Config is what nodes and APs have in common.
type Config struct {
	Now           boot.Time
	Seed          [32]byte // must be unpredictable, and new at each start: nonces come from it
	Mesh          seal.Key
	Range         float64 // metres
	LearnRange    bool    // Range is only where to start
	HelloInterval time.Duration
}

// NodeConfig describes a node.
type NodeConfig struct {
	Config
	AP     ed25519.PublicKey
	Limits cache.Limits
	Boot   cache.BootID
	Notes  map[string][]byte // by key, from the Keep effects of earlier runs
	State  []byte            // from the last Save
}

// APConfig describes an AP.
type APConfig struct {
	Config
	Key      ed25519.PrivateKey
	Settings schemes.Settings // must have been checked
	Sees     schemes.Sight    // Writing events need SeesWrites, and Changed events SeesChanges
	// LastLease is the longest lease that an earlier run may have left open.
	LastLease time.Duration
}

// Engine is a node or an AP.
type Engine struct {
	clock   boot.Clock
	rand    *rand.Rand
	effects []Effect
	spare   []Effect
	count   counters
	witness bool

	net   *network
	mover *transfer.Mover
	role  role
	node  *node // one of these two is the role
	ap    *ap

	backhaul Backhaul // of a box in a roadside network
	mast     *Mast

	loads   jobs[Loaded]
	chores  jobs[error]
	lookups jobs[LookedUp]
}

// role is where a node and an AP differ.
type role interface {
	// deliver takes a message that is neither GPSCE's nor a transfer's.
	deliver(from wire.Addr, m wire.Message)
	routeChanged()
	// rider returns a message to share the frame of a broadcast beacon, or nil.
	rider() wire.Message
}

func newEngine(cfg Config) *Engine {
	e := &Engine{rand: rand.New(rand.NewChaCha8(cfg.Seed))}
	e.clock.Set(cfg.Now)
	return e
}

// NewNode returns a node. Its radio is down until a Link event says otherwise.
func NewNode(cfg NodeConfig) *Engine {
	e := newEngine(cfg.Config)
	e.net = newNetwork(e, cfg.Config, 0)
	e.node = newNode(e, cfg)
	e.role, e.mover = e.node, transfer.New(carrier{e}, &e.clock, false)
	return e
}

// NewAP returns an AP. It takes no Read, Cancel or Damaged events: an
// application on the AP itself reads the database.
func NewAP(cfg APConfig) *Engine {
	e := newEngine(cfg.Config)
	e.ap = newAP(e, cfg)
	e.net = newNetwork(e, cfg.Config, e.ap.epoch)
	e.role, e.mover = e.ap, transfer.New(carrier{e}, &e.clock, true)
	return e
}

// Handle takes an event. Call Flush after one, or after several.
func (e *Engine) Handle(now boot.Time, event Event) {
	e.clock.Set(now)
	event.apply(e)
}

// Flush does what is due by now, and returns the effects since the last Flush.
// They are valid until the next.
func (e *Engine) Flush(now boot.Time) []Effect {
	e.clock.Set(now)
	e.clock.Fire()
	e.net.links.Flush()
	clear(e.spare)
	e.effects, e.spare = e.spare[:0], e.effects
	return e.spare
}

// Deadline returns when Flush must be called even if nothing happens.
func (e *Engine) Deadline() boot.Time { return e.clock.Next() }

func (e *Engine) emit(effect Effect) { e.effects = append(e.effects, effect) }

func (e *Engine) nonce() wire.Nonce { return wire.Nonce(e.rand.Uint64()) }
