// Package world runs the daemons' engine in virtual time, on a modelled radio, disk and clock.
// It holds no protocol of its own: the simulator, the torture test and the transcripts all
// watch the same code that runs in the field. It touches nothing outside itself.
package world

import (
	"crypto/ed25519"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/agenda"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Origin is where the plane's (0, 0) lies on the globe.
var Origin = geo.Point{Lat: 46.5, Lon: 8}

// Config describes a world.
type Config struct {
	Seed          uint64
	Medium        medium.Config
	Settings      schemes.Settings
	HelloInterval time.Duration // 0 means the daemons' default
	Registry      int           // bounds a server's; 0 for the daemon's bound
	Fleet         bool          // the devices have keys and report to the AP, as daemons do and the papers' nodes do not
}

// World is some hosts, the air between them and the database behind the APs.
type World struct {
	agenda.Agenda
	Medium   *medium.Medium
	DB       *Database // the first, and in most worlds the only one
	Hosts    []*Host   // those with a radio
	Boxes    []*Host   // those of a roadside network that have only wires
	Wires    []*Wire
	Mesh     seal.Key
	Keys     seal.Keys        // that frames have been sealed under
	Settings schemes.Settings // what an AP takes when it starts

	// OnEffect, if set, sees every effect before it is carried out.
	OnEffect func(*Host, engine.Effect)
	// Outbound, if set, takes the place of Host.Transmit for the engines' frames.
	Outbound func(*Host, engine.Send)
	// Inbound, if set, takes the place of Host.Receive for the medium's frames.
	Inbound func(*Host, medium.Frame)

	cfg    Config
	key    ed25519.PrivateKey
	byAddr map[wire.Addr]*Host

	inflater     chunk.Inflater
	lastConn     engine.ConnID
	lastWrite    int           // of a node
	longestLease time.Duration // that an AP has granted
}

// New returns a world with no hosts and an empty database.
func New(cfg Config) *World {
	if cfg.HelloInterval == 0 {
		cfg.HelloInterval = 2 * time.Second
	}
	w := &World{cfg: cfg, Settings: cfg.Settings, byAddr: map[wire.Addr]*Host{}}
	w.Medium = medium.New(cfg.Medium, &w.Agenda, w.Rand("medium", 0))
	w.DB = w.NewDatabase("first")
	keys := w.Rand("keys", 0)
	seed := secret(keys)
	w.key, w.Mesh = ed25519.NewKeyFromSeed(seed[:]), secret(keys)
	w.Keys = seal.KeysOf(w.Mesh)
	return w
}

// Rand returns the n-th generator for a purpose. Each has a stream of its own,
// so that under one seed every scheme meets the same walks and the same reads.
func (w *World) Rand(purpose string, n int) *rand.Rand { return Rand(w.cfg.Seed, purpose, n) }

// Rand is World.Rand for those who have only the seed.
func Rand(seed uint64, purpose string, n int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(n))
	copy(key[16:], purpose)
	mixer := rand.NewChaCha8(key)
	return rand.New(rand.NewPCG(mixer.Uint64(), mixer.Uint64()))
}

func secret(rng *rand.Rand) (s [32]byte) {
	for i := 0; i < len(s); i += 8 {
		binary.LittleEndian.PutUint64(s[i:], rng.Uint64())
	}
	return s
}

// Host returns the host with an address, or nil.
func (w *World) Host(addr wire.Addr) *Host { return w.byAddr[addr] }

// Impair makes the link from one host to another worse, in that direction only.
// The zero Impairment mends it.
func (w *World) Impair(from, to *Host, how medium.Impairment) {
	w.Medium.Impair(from.Station, to.Station, how)
}

// Run lets d pass.
func (w *World) Run(d time.Duration) { w.RunUntil(w.Now().Add(d)) }

// Await runs until done reports true, and reports false if limit passes first.
func (w *World) Await(limit time.Duration, done func() bool) bool {
	end := w.Now().Add(limit)
	for !done() {
		if w.Next() > end {
			w.RunUntil(end)
			return false
		}
		w.Step()
	}
	return true
}

// Since returns the time that has passed since t.
func (w *World) Since(t clock.Time) time.Duration { return w.Now().Sub(t) }

// CollectSeldom is for programs that run worlds, which keep little and so would hardly let the collector rest. GOGC overrides it.
func CollectSeldom() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
}
