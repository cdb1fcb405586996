package engine

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

var errBusy = errors.New("too many requests are waiting for the database")

// APConfig describes an AP.
type APConfig struct {
	Config
	Key      ed25519.PrivateKey
	Settings schemes.Settings  // must have been checked
	Tracking schemes.Tracking  // Writing events need TracksWrites, and Changed events TracksChanges
	Lineages []history.Lineage // of its databases, until a Lineages event
	// LastLease is the longest lease that an earlier run may have left open.
	LastLease time.Duration
}

// Downlink is how an Authority reaches the nodes: by a gateway's own radio, or
// through the cells of a roadside network.
type Downlink interface {
	// Answer sends m along its trail.
	Answer(m wire.Routed)
	// Broadcast sends m to every node of a cell, or of wire.AllCells.
	Broadcast(in wire.Cell, m wire.Message)
	// Changed says that the log has a new change: of key, or of any if that is empty.
	Changed(key string)
	// Announce tells the nodes that pin a mount of its latest snapshot.
	Announce(*wire.Snapshot)
	// LookupFailed says that the database could not answer.
	LookupFailed()
	// NewEpoch says that the authority has begun another epoch.
	NewEpoch(wire.Epoch)
	// NewRoster says that the authority has issued another roster, and perhaps another mesh key.
	NewRoster(*fleet.Keyring)
	// Collect is that of an outbox.Host.
	Collect(p wire.Part, from wire.Trail, pushed bool, done func([]byte)) (cancel func())
}

// Authority answers questions from the database, and signs what it says. It is
// the schemes.APHost of its scheme.
type Authority struct {
	*Core
	Downlink
	key      ed25519.PrivateKey
	settings schemes.Settings
	lineages []wire.Lineage
	scheme   schemes.AP

	epoch     wire.Epoch
	started   clock.Time
	lastStamp time.Duration

	log     *schemes.ChangeLog // nil if the database does not report its changes
	leases  leaseTable
	floods  duplicateFilter
	lookups jobs[LookedUp]
	loads   jobs[Loaded]
	layouts layouts

	snapshots *snapshots
	keyring   *fleet.Keyring  // nil with no fleet,
	register  *fleet.Register // and so are these
	desk      *outbox.Desk
	deskHost  *deskHost
}

// NewAuthority starts a new epoch.
func NewAuthority(core *Core, cfg APConfig, downlink Downlink) *Authority {
	a := &Authority{
		Core: core, Downlink: downlink, key: cfg.Key, settings: cfg.Settings,
		started: cfg.Now, leases: newLeaseTable(cfg), layouts: newLayouts(),
	}
	a.snapshots = &snapshots{a: a}
	a.beginEpoch(cfg.Lineages)
	if cfg.Tracking >= schemes.TracksChanges {
		a.log = schemes.NewChangeLog()
	}
	a.scheme = schemes.NewAP(cfg.Settings, a)
	if cfg.Fleet != nil {
		a.openFleet(cfg.Fleet.Saved)
		a.openDesk()
	}
	return a
}

// beginEpoch signs lineages. A new epoch is what makes nodes ask for them.
func (a *Authority) beginEpoch(lineages []history.Lineage) {
	a.epoch, a.lineages = wire.Epoch(a.rand.Uint64()|1), make([]wire.Lineage, len(lineages))
	for i, l := range lineages {
		a.lineages[i].Lineage = l
		a.Sign(&a.lineages[i])
	}
}

// Handle takes the events of the database.
func (a *Authority) Handle(event Event) {
	switch e := event.(type) {
	case Writing:
		a.beginWrite(e)
	case Wrote:
		a.endWrite(e)
	case Changed:
		a.changed(e.Key)
	case Lineages:
		a.beginEpoch(e.List)
		a.NewEpoch(a.epoch)
		a.snapshots.beginEpoch()
	case FleetRead:
		a.keyring.Merge(e.Fleet)
		a.register.Merge(e.Records)
	case Filed:
		a.deskHost.jobs.finish(e.ID, e)
	case Committed:
		a.deskHost.commits.finish(e.ID, e)
	case Differs:
		a.snapshots.changed(e.Key)
	case SnapshotTaken:
		a.snapshots.jobs.finish(e.ID, e)
	case LookedUp:
		a.lookups.finish(e.ID, e)
	case LaidOut:
		a.layouts.jobs.finish(e.ID, e)
	case Loaded:
		a.loads.finish(e.ID, e)
	}
}

// Tables returns the tables that traffic can grow.
func (a *Authority) Tables() []Table {
	tables := []Table{
		{"lookups", len(a.lookups.pending), maxLookups, true},
		{"layouts under way", len(a.layouts.jobs.pending), maxLookups, true},
		{"layouts", a.layouts.signed.Len(), maxLayouts, false},
		{"loads", len(a.loads.pending), transfer.MaxLoads, true},
		{"requests for snapshots", a.snapshots.questions(), maxLookups, false},
		{"leases", len(a.leases.until), maxLeases, false},
	}
	if a.log != nil {
		tables = append(tables, Table{"changes", a.log.Len(), schemes.MaxLog, false})
	}
	if a.register != nil {
		tables = append(tables, Table{"devices", a.register.Len(), fleet.MaxRecords, false}, Table{"commits", a.desk.Commits(), outbox.MaxCommits, true})
		tables = append(tables, outboxTables(a.desk.Room, a.desk.Sizes)...)
	}
	return tables
}

// Epoch returns the epoch of the stamps, and the time from which they count.
func (a *Authority) Epoch() (wire.Epoch, clock.Time) { return a.epoch, a.started }

// Log implements schemes.APHost.
func (a *Authority) Log() *schemes.ChangeLog { return a.log }

// Sign implements schemes.APHost.
func (a *Authority) Sign(s wire.Signed) { seal.Sign(a.key, s) }

// Stamp implements schemes.APHost.
func (a *Authority) Stamp() wire.Stamp {
	a.lastStamp = max(a.lastStamp+time.Microsecond, a.clock.Since(a.started).Truncate(time.Microsecond))
	return wire.Stamp{Epoch: a.epoch, At: a.lastStamp}
}

// Lookup implements schemes.APHost.
func (a *Authority) Lookup(key string, done func(item.Meta, error)) {
	a.lookUp(Lookup{Key: key, Patience: shortLookup}, func(found LookedUp) { done(found.Meta, found.Err) })
}

func (a *Authority) lookUp(l Lookup, done func(LookedUp)) {
	if len(a.lookups.pending) >= maxLookups {
		done(LookedUp{Err: errBusy})
		return
	}
	l.ID = a.lookups.start(func(found LookedUp) {
		done(found)
		if found.Err != nil {
			a.LookupFailed()
		}
	})
	a.Emit(l)
}

// Load reads part of a body from the database.
func (a *Authority) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	if len(a.loads.pending) >= transfer.MaxLoads {
		done(nil, errBusy)
		return
	}
	id := a.loads.start(func(l Loaded) { done(l.Data, l.Err) })
	a.Emit(Load{id, b.Key, b.Hash, offset, length})
}

// Receive takes a question that has reached an AP.
func (a *Authority) Receive(question wire.Routed) {
	switch m := question.(type) {
	case *wire.Register:
		a.Answer(&wire.Registered{Trail: m.Back(), Nonce: m.Nonce})
	case *wire.Request:
		// MSS is answered on each path, as the asker takes whichever is quickest.
		if m.Search != wire.SS || a.floods.isNew(m.Nonce) {
			a.validate(m)
		}
	case *wire.PolicyRequest:
		a.answerPolicy(m)
	case *wire.SnapshotRequest:
		a.snapshots.handleRequest(m)
	case *wire.TreeRequest:
		a.answerTree(m)
	case *wire.Objection:
		a.hear(m)
	default:
		if !a.receiveForFleet(m) {
			a.scheme.Receive(m)
		}
	}
}

func (a *Authority) answerPolicy(req *wire.PolicyRequest) {
	policy := &wire.Policy{Trail: req.Back(), Nonce: req.Nonce, Stamp: a.Stamp(), Settings: a.settings.Encode(), Lineages: a.lineages}
	a.Sign(policy)
	a.Answer(policy)
}

// hear passes an objection to the engine's owner, if it is genuine.
func (a *Authority) hear(m *wire.Objection) {
	v := seal.Verifier{Root: a.key.Public().(ed25519.PublicKey), Revoked: a.settings.Revokes}
	switch {
	case m.Lineage != nil:
		if l, ok := seal.Verify(v, m.Lineage); ok {
			a.Emit(Objected{Prefix: m.Prefix, Lineage: new(l.Value().Lineage)})
		}
	case m.Snapshot != nil:
		if s, ok := seal.Verify(v, m.Snapshot); ok {
			a.Emit(Objected{Snapshot: new(s.Value())})
		}
	default:
		if p, ok := seal.Verify(v, m.Proof); ok {
			a.Emit(Objected{Proof: new(p.Value())})
		}
	}
}

// validate answers req. The stamp and the lease are taken before the database
// is asked, so a slow database makes a proof look older than it is, never younger.
func (a *Authority) validate(req *wire.Request) {
	stamp, lease := a.Stamp(), a.leases.grant(req.Key, a.clock.Now())
	lookup, stop := Lookup{Key: req.Key, MaxLag: req.MaxLag, Patience: shortLookup}, func() {}
	if req.Patient {
		lookup.Patience, stop = longestWait-readTimeout, a.keepWaiting(req)
	}
	ack, until := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce}, a.clock.Now().Add(lookup.Patience)
	refuse := func(err error, lagging bool) {
		stop()
		ack.Refusal = wire.RefusalFor(err)
		ack.Refusal.Busy, ack.Refusal.Lagging = errors.Is(err, errBusy), lagging
		a.Answer(ack)
	}
	a.lookUp(lookup, func(found LookedUp) {
		lag := (found.Lag + time.Millisecond - 1).Truncate(time.Millisecond) // the wire would round it down
		switch {
		case found.Err != nil:
			refuse(found.Err, false)
		case lag > req.MaxLag:
			refuse(fmt.Errorf("its origin has only a copy that is %v old", lag.Round(time.Second)), true)
		default:
			a.layOut(req, found.Meta, until, func(layout *wire.Layout, err error) {
				if err != nil {
					refuse(err, false)
					return
				}
				stop()
				ack.Layout = layout
				ack.Proof = &wire.Proof{
					Meta: found.Meta, Position: found.Position.Before(lag), Stamp: stamp, Nonce: req.Nonce, Lease: lease, Lag: lag,
				}
				a.vouch(req, ack, found.Lifetime)
			})
		}
	})
}

// vouch completes an ack that has its proof, signs that, and sends it.
func (a *Authority) vouch(req *wire.Request, ack *wire.Ack, lifetime fresh.Limit) {
	a.scheme.CompleteAck(req, ack)
	if ack.Changes != nil {
		ack.Proof.Changes = ack.Changes.Digest()
	}
	if lifetime.Set {
		ack.Proof.TTL = min(ack.Proof.TTL, lifetime.Max)
	}
	a.Sign(ack.Proof)
	ack.Brief = req.Names(ack.Proof.Meta)
	a.Answer(ack)
}

// keepWaiting tells the asker now and then that its answer will come, so that it neither asks again nor gives up.
func (a *Authority) keepWaiting(req *wire.Request) (stop func()) {
	var timer *clock.Timer
	timer = a.clock.Timer(func() {
		a.Answer(&wire.Pending{Trail: req.Back(), Nonce: req.Nonce})
		timer.After(wire.PendingGap)
	})
	timer.After(unicastWait * 2 / 3)
	return timer.Stop
}
