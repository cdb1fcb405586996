package engine

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

var errBusy = errors.New("too many requests are waiting for the database")

// ap answers requests from the database, and signs what it says. It is the
// schemes.APHost of its scheme.
type ap struct {
	*Engine
	key      ed25519.PrivateKey
	settings schemes.Settings
	scheme   schemes.AP
	epoch    wire.Epoch
	started  boot.Time
	stamped  time.Duration
	seen     seen
	log      *schemes.ChangeLog
	gate     gate
	checking bool  // whether the database is down
	cells    Cells // of a server, which has no radio
}

func newAP(e *Engine, cfg APConfig) *ap {
	a := &ap{Engine: e, key: cfg.Key, settings: cfg.Settings, epoch: wire.Epoch(e.rand.Uint64() | 1), started: cfg.Now}
	if cfg.Sees >= schemes.SeesChanges {
		a.log = schemes.NewChangeLog()
	}
	a.gate = newGate(cfg)
	a.scheme = schemes.NewAP(cfg.Settings, a)
	return a
}

func (a *ap) Clock() *boot.Clock       { return &a.clock }
func (a *ap) Log() *schemes.ChangeLog  { return a.log }
func (a *ap) Sign(s wire.Signed)       { seal.Sign(a.key, s) }
func (a *ap) Broadcast(m wire.Message) { a.BroadcastIn(0, m) }

func (a *ap) BroadcastIn(cell wire.Cell, m wire.Message) {
	if a.cells != nil {
		a.cells.Broadcast(cell, m)
	} else {
		a.net.Cast(wire.Broadcast, m)
	}
}

func (a *ap) Answer(m wire.Routed) {
	if a.cells != nil {
		a.cells.Answer(m)
	} else {
		a.net.answer(m)
	}
}

func (a *ap) Stamp() wire.Stamp {
	a.stamped = max(a.stamped+time.Microsecond, a.clock.Since(a.started).Truncate(time.Microsecond))
	return wire.Stamp{Epoch: a.epoch, At: a.stamped}
}

func (a *ap) Lookup(key string, done func(item.Meta, error)) {
	a.lookUp(key, 0, func(found LookedUp) { done(found.Meta, found.Err) })
}

func (a *ap) lookUp(key string, maxLag time.Duration, done func(LookedUp)) {
	if len(a.lookups.then) >= maxLookups {
		done(LookedUp{Err: errBusy})
		return
	}
	id := a.lookups.start(func(found LookedUp) {
		if done(found); found.Err != nil && a.cells == nil && !a.checking {
			a.checkDatabase()
		}
	})
	a.emit(Lookup{id, key, maxLag})
}

// checkDatabase tells a database that is down from one bad key, and watches for its return.
func (a *ap) checkDatabase() {
	a.checking = true
	a.Lookup(schemes.SyncKey, func(_ item.Meta, err error) {
		a.checking = err != nil
		if a.net.router.SetAiling(a.checking); a.checking {
			a.clock.After(databaseCheck, a.checkDatabase)
		}
	})
}

func (a *ap) routeChanged()       {}
func (a *ap) rider() wire.Message { return nil }

func (a *ap) deliver(from wire.Addr, m wire.Message) {
	if routed, ok := m.(wire.Routed); ok && a.net.arrive(from, routed) {
		a.hear(routed)
	}
}

func (a *ap) hear(question wire.Routed) {
	switch m := question.(type) {
	case *wire.Register:
		a.Answer(&wire.Registered{Trail: m.Back(), Nonce: m.Nonce})
	case *wire.Request:
		// MSS is answered on each path, as the asker takes whichever is quickest.
		if m.Search != wire.SS || a.seen.first(m.Nonce) {
			a.validate(m)
		}
	case *wire.PolicyRequest:
		a.tellPolicy(m)
	default:
		a.scheme.Receive(m)
	}
}

func (a *ap) tellPolicy(req *wire.PolicyRequest) {
	settings, err := json.Marshal(a.settings)
	if err != nil {
		panic(err) // plain data always encodes
	}
	policy := &wire.Policy{Trail: req.Back(), Nonce: req.Nonce, Stamp: a.Stamp(), Settings: settings}
	a.Sign(policy)
	a.Answer(policy)
}

// validate answers req. The stamp and the lease are taken before the database
// is asked, so a slow database makes a proof look older than it is, never younger.
func (a *ap) validate(req *wire.Request) {
	stamp, lease := a.Stamp(), a.grantLease(req.Key)
	a.lookUp(req.Key, req.MaxLag, func(found LookedUp) {
		m, err := found.Meta, found.Err
		lag := (found.Lag + time.Millisecond - 1).Truncate(time.Millisecond) // the wire would round it down
		lagging := err == nil && lag > req.MaxLag
		if lagging {
			err = fmt.Errorf("its origin has only a copy that is %v old", lag.Round(time.Second))
		}
		ack := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce}
		if err != nil {
			reason := err.Error()
			ack.Refusal = &wire.Refusal{Busy: errors.Is(err, errBusy), Lagging: lagging, Reason: strings.ToValidUTF8(reason[:min(len(reason), wire.MaxReason)], "")}
			a.Answer(ack)
			return
		}
		ack.Proof = &wire.Proof{Meta: m, Stamp: stamp, Nonce: req.Nonce, Lease: lease, Lag: lag}
		if a.scheme.Vouch(req, ack); ack.Changes != nil {
			ack.Proof.Changes = ack.Changes.Digest()
		}
		if found.Lifetime.Set {
			ack.Proof.TTL = min(ack.Proof.TTL, found.Lifetime.Max)
		}
		a.Sign(ack.Proof)
		ack.Brief = req.Names(m)
		a.Answer(ack)
	})
}

// answer sends an AP's answer along its trail, and behind it the body if that is offered.
func (n *network) answer(m wire.Routed) {
	if ack, ok := m.(*wire.Ack); ok && ack.OffersFromHere() {
		n.e.push(ack, nil)
	} else {
		n.follow(m)
	}
}

// push sends an ack on, and behind it the opening of its body: our own, or from along path.
func (e *Engine) push(ack *wire.Ack, path wire.Path) {
	next, _ := ack.Ahead.Pop()
	e.mover.Push(next, transfer.BodyOf(ack.Proof.Meta), path, func(pushed bool) {
		ack.Pushed = pushed
		e.net.follow(ack)
	})
}
