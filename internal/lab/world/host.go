package world

import (
	"cmp"
	"crypto/ed25519"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/chunked"
	"github.com/meshcache/meshcache/internal/origin/indexer"
	"github.com/meshcache/meshcache/internal/origin/lineage"
	"github.com/meshcache/meshcache/internal/wire"
)

// Spec describes a host.
type Spec struct {
	Name        string
	Announced   bool // its name goes on the air, as a daemon's does
	AP          bool
	Track       mobility.Track
	NoGPS       bool
	Private     bool          // it keeps its position out of its statuses
	GPSError    float64       // metres, RMS
	CacheBytes  int64         // of bodies; 0 means 256 MiB, and less than 0 no cache
	CacheItems  int           // 0 for no limit
	NoOffers    bool          // it keeps its pins to itself
	OutboxBytes int64         // for its own writes, and again for others'; 0 means 256 MiB
	Floods      bool          // it takes a copy of every write
	Drift       float64       // how fast its clock gains: 1e-4 is 100 ppm
	LearnFrom   float64       // if not 0, it learns the range, starting from these metres
	MTU         int           // 0 means 1,500
	DB          *Database     // that an AP fronts; nil means the world's first
	WallError   time.Duration // how far its wall clock is ahead
	Doze        time.Duration // a node's --doze
	Rejoin      time.Duration // that its radio takes after a sleep

	// Role makes it a box of a roadside network. Of those, only an AP has a radio.
	Role wire.Role
}

// Host is one machine.
type Host struct {
	Spec
	Addr    wire.Addr
	Station *medium.Station
	Engine  engine.Engine // nil while the daemon is not running
	Disk    Disk
	// AlterFix, if set, sees each fix before the engine does, and may change or withhold it.
	AlterFix func(geo.Fix) (geo.Fix, bool)

	w              *World
	rand           *rand.Rand
	receiver       *mobility.Receiver
	bootID         cache.BootID
	booted         clock.Time // in the world's time
	run            int        // counts starts and stops, so that an old run's events are dropped
	wake           clock.Time // the earliest flush on the agenda, in the world's time
	resumes        clock.Time // from a suspend
	linkUp, dozing bool

	trees *chunked.Trees   // of an AP
	book  *lineage.Book    // likewise
	index *indexer.Indexer // likewise
	pins  []replica.Pin
	conns map[engine.ConnID]*end

	lastRead engine.ReadID
	reads    map[engine.ReadID]*pendingRead
	watches  map[engine.ReadID]func()
	drafts   map[string]func(error) // writes that the outbox has yet to take
	filing   []engine.FileWork      // the first is under way
}

// Add boots a host and starts its daemon.
func (w *World) Add(spec Spec) *Host {
	n := len(w.Hosts) + 1
	h := &Host{Spec: spec, Addr: wire.Addr{2, 0, 0, byte(n >> 16), byte(n >> 8), byte(n)}, w: w, rand: w.Rand("host", n)}
	h.receiver = mobility.NewReceiver(spec.Track, Origin, spec.GPSError, w.Rand("gps", n))
	h.Station = w.Medium.Join(h.Addr, spec.Track, func(f medium.Frame) {
		if w.Inbound != nil {
			w.Inbound(h, f)
		} else {
			h.Receive(f)
		}
	})
	w.Hosts, w.byAddr[h.Addr] = append(w.Hosts, h), h
	return h.install()
}

func (h *Host) install() *Host {
	h.DB = cmp.Or(h.DB, h.w.DB)
	if h.fronts() {
		h.DB.fronts = append(h.DB.fronts, h)
	}
	h.Reboot()
	return h
}

// SetTrack moves the host, and its GPS receiver with it.
func (h *Host) SetTrack(t mobility.Track) {
	wasFixed := h.fixed()
	h.Track = t
	h.Station.SetTrack(t)
	h.receiver.SetTrack(t)
	if wasFixed && h.Engine != nil {
		h.tick()
	}
}

// Reboot starts the machine anew, with another boot clock.
func (h *Host) Reboot() {
	h.Kill()
	id := secret(h.rand)
	h.bootID, h.booted = cache.BootID(id[:16]), h.w.Now()
	h.Start()
}

// Start starts the daemon, if it is not running.
func (h *Host) Start() {
	if h.Engine != nil {
		return
	}
	w := h.w
	h.run++
	h.wake, h.resumes, h.reads = clock.Never, 0, map[engine.ReadID]*pendingRead{}
	h.watches, h.drafts, h.filing = map[engine.ReadID]func(){}, map[string]func(error){}, nil
	if h.fronts() {
		h.trees = chunked.New(source{h.DB}, "")
		h.openIndex()
	}
	if h.fronts() && w.cfg.Fleet {
		h.later(0, h.pollFleet)
	}
	cfg := engine.Config{Now: h.Clock(), Seed: secret(h.rand), Mesh: w.Mesh, Range: w.Medium.Config().Range, HelloInterval: w.cfg.HelloInterval}
	cfg.Fleet = h.fleetConfig()
	if h.Announced || w.cfg.Fleet {
		cfg.Name = h.Name
	}
	if h.LearnFrom != 0 {
		cfg.Range, cfg.LearnRange = h.LearnFrom, true
	}
	switch {
	case h.Role != 0:
		h.Engine = h.newBox(cfg)
		if !h.AP {
			h.Flush()
			return
		}
	case h.AP:
		h.Engine = engine.NewGateway(h.apConfig(cfg))
	default:
		h.Engine = engine.NewNode(engine.NodeConfig{
			Config: cfg, AP: w.key.Public().(ed25519.PublicKey), Limits: h.limits(), Boot: h.bootID, Notes: h.Disk.Notes(),
			Pins: h.pins, PinInterval: pinInterval, NoOffers: h.NoOffers,
		})
	}
	h.dozing = false
	h.SetLink(true)
	if h.Doze > 0 {
		h.Handle(engine.Doze{Limit: h.Doze})
	}
	h.tick()
}

func (h *Host) apConfig(cfg engine.Config) engine.APConfig {
	w := h.w
	last := w.longestLease
	w.longestLease = max(last, w.Settings.Lease)
	return engine.APConfig{
		Config: cfg, Key: w.key, Settings: w.Settings, Tracking: h.DB.tracking(), LastLease: last, Lineages: h.openBook(),
	}
}

// Node returns the engine of a node that is running.
func (h *Host) Node() *engine.Node { return h.Engine.(*engine.Node) }

// Cache returns the index of a node that is running, or else nil.
func (h *Host) Cache() *cache.Index {
	if n, ok := h.Engine.(*engine.Node); ok {
		return n.Cache()
	}
	return nil
}

// Holds reports whether a running node has all of m's body under m's key, or knows of that absence.
func (h *Host) Holds(m item.Meta) bool {
	e := h.Copy(m.Key)
	return e != nil && e.Absent == m.Absent && e.Hash == m.Hash && h.Cache().Holds(e)
}

// Copy returns the copy that a running node would serve, or nil.
func (h *Host) Copy(key string) *cache.Entry {
	if n, ok := h.Engine.(*engine.Node); ok {
		return n.Peek(key)
	}
	return nil
}

// Route returns the route of a running host that has a radio.
func (h *Host) Route() (gpsce.Route, bool) { return h.Engine.(engine.Wireless).Route() }

// fronts reports whether the host is in front of the database.
func (h *Host) fronts() bool { return h.Role == wire.Server || h.AP && h.Role == 0 }

func (h *Host) limits() cache.Limits {
	limits := cache.Limits{Bytes: h.CacheBytes, Items: h.CacheItems}
	limits.Cost = func(_, data int) int64 { return int64(data) }
	if limits.Bytes == 0 {
		limits.Bytes = 256 << 20
	}
	return limits
}

// Stop ends the daemon in good order.
func (h *Host) Stop() {
	h.Handle(engine.Leave{})
	if h.Engine != nil && h.book != nil {
		_ = h.book.Close() // it saves to memory
	}
	h.Disk.undo = nil
	h.Kill()
}

// Front has an AP that is not running serve another database from its next start.
func (h *Host) Front(db *Database) {
	h.DB.fronts = slices.DeleteFunc(h.DB.fronts, func(other *Host) bool { return other == h })
	h.DB, db.fronts = db, append(db.fronts, h)
}

// Kill stops the daemon without warning. Its reads end with ErrKilled, and what
// it stored in its last second is lost.
func (h *Host) Kill() {
	if h.Engine == nil {
		return
	}
	h.run++
	h.Engine = nil
	h.hangUpAll()
	if h.Station != nil {
		h.Station.SetOn(false)
	}
	h.Disk.crash(h.w.Now())
	h.abortReads()
	for _, id := range slices.Sorted(maps.Keys(h.drafts)) {
		h.endDraft(id, ErrKilled)
	}
	h.DB.abortWrites(h)
}

// SetLink brings the radio interface up or down.
func (h *Host) SetLink(up bool) {
	mtu := h.MTU
	if mtu == 0 {
		mtu = 1500
	}
	h.linkUp = up
	h.switchRadio()
	h.Handle(engine.Link{Up: up, Addr: h.Addr, MTU: mtu, BroadcastRate: h.w.Medium.Config().BasicRate})
}

func (h *Host) switchRadio() {
	h.Station.SetOn(h.linkUp && !h.dozing && h.Engine != nil && !h.Suspended())
}

func (h *Host) power(on bool) {
	if !on {
		h.dozing = true
		h.switchRadio()
		return
	}
	h.later(h.Rejoin, func() {
		h.dozing = false
		h.switchRadio()
		h.Handle(engine.Awake{})
	})
}

// Suspend freezes the machine for d. Its boot clock runs on.
func (h *Host) Suspend(d time.Duration) {
	if h.Engine == nil || h.w.Now() < h.resumes {
		return
	}
	h.resumes = h.w.Now().Add(d)
	if h.Station == nil {
		return
	}
	h.switchRadio()
	h.later(d, h.switchRadio)
}

// Suspended reports whether the machine is asleep.
func (h *Host) Suspended() bool { return h.w.Now() < h.resumes }

// Resumes returns when its last suspend ends or ended.
func (h *Host) Resumes() clock.Time { return h.resumes }

// Clock returns the time on the host's own boot clock.
func (h *Host) Clock() clock.Time {
	up := h.w.Since(h.booted)
	return clock.Time(up + time.Duration(float64(up)*h.Drift))
}

// WorldTime returns when the host's clock shows t.
func (h *Host) WorldTime(t clock.Time) clock.Time {
	if t == clock.Never || h.Drift == 0 {
		return h.booted.Add(time.Duration(t))
	}
	return h.booted.Add(time.Duration(math.Ceil(float64(t)/(1+h.Drift))) + time.Microsecond)
}

// later calls f after d, or once the machine is awake, unless the daemon has stopped by then.
func (h *Host) later(d time.Duration, f func()) {
	run := h.run
	h.w.After(d, func() {
		switch {
		case h.run != run:
		case h.Suspended():
			h.later(h.resumes.Sub(h.w.Now()), f)
		default:
			f()
		}
	})
}

// Handle gives the engine an event, and carries out the effects.
func (h *Host) Handle(event engine.Event) {
	switch {
	case h.Engine == nil:
	case h.Suspended():
		h.later(0, func() { h.Handle(event) })
	default:
		h.Engine.Handle(h.Clock(), event)
		h.Flush()
	}
}

// Flush carries out what is due in a running engine, and so brings its clock up to date.
func (h *Host) Flush() {
	for _, effect := range h.Engine.Flush(h.Clock()) {
		if h.w.OnEffect != nil {
			h.w.OnEffect(h, effect)
		}
		h.perform(effect)
	}
	if due := h.WorldTime(h.Engine.Deadline()); due < h.wake {
		h.wake = due
		h.later(max(due.Sub(h.w.Now()), 0), func() {
			if h.wake == due {
				h.wake = clock.Never
				h.Flush()
			}
		})
	}
}

// perform never calls the engine or a user's callback directly, since the
// effects that it walks are only valid until the next Flush.
func (h *Host) perform(effect engine.Effect) {
	switch e := effect.(type) {
	case engine.Send:
		if h.w.Outbound != nil {
			h.w.Outbound(h, e)
		} else {
			h.Transmit(e)
		}
	case engine.Power:
		h.power(e.On)
	case engine.Answer:
		h.answer(e)
	case engine.Pending: // a modelled reader has no connection to keep alive
	case engine.PinChanged:
		h.pinChanged(e.Status)
	case engine.FleetChanged:
		h.w.noteKey(e.Saved)
		h.saveFleet(e.Saved)
	case engine.FileWork:
		h.file(e)
	case engine.WriteChanged:
		h.endDraft(e.ID, e.Err)
	case engine.Renewed:
		h.Disk.secret = e.Secret
	case engine.Watched:
		h.endWatch(e)
	case engine.Chunks:
		h.takeChunks(e.ID, e.List, e.Failure, true)
	case engine.Transmit:
		h.conns[e.Conn].transmit(e.Data)
	case engine.HangUp:
		h.conns[e.Conn].close()
	default:
		if h.fronts() {
			h.DB.perform(h, effect)
		} else {
			h.Disk.perform(h, effect)
		}
	}
}

// Transmit puts a frame on the air, tagged with its kind.
func (h *Host) Transmit(s engine.Send) { h.Station.Send(s.To, s.Frame, int(s.Kind)) }

// Receive gives the engine a frame.
func (h *Host) Receive(f medium.Frame) {
	if !h.Suspended() {
		h.Handle(engine.Frame{From: f.From, Broadcast: f.To == wire.Broadcast, Payload: f.Payload})
	}
}

// fixed reports whether the host stands for one that is given --position.
func (h *Host) fixed() bool { return h.Track.MaxSpeed() == 0 && (h.AP || h.GPSError == 0) }

// tick feeds the engine a fix each second.
func (h *Host) tick() {
	if h.NoGPS {
		return
	}
	fix, ok := h.receiver.Fix(h.w.Now()), true
	if h.fixed() {
		pos, _ := h.Track.At(h.w.Now())
		fix = geo.Fix{Point: Origin.Move(pos), Fixed: true}
	} else {
		h.later(time.Second, h.tick)
	}
	if h.AlterFix != nil {
		fix, ok = h.AlterFix(fix)
	}
	if ok {
		h.Handle(engine.Fix{Fix: fix})
	}
}
