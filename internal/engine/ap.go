package engine

import (
	"crypto/ed25519"
	"encoding/json"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// ap answers requests from the database, and signs what it says.
type ap struct {
	*Engine
	key      ed25519.PrivateKey
	settings schemes.Settings
	scheme   schemes.AP
	epoch    wire.Epoch
	started  boot.Time
	stamped  time.Duration
	seen     seen
}

func newAP(e *Engine, cfg APConfig) *ap {
	return &ap{
		Engine: e, key: cfg.Key, settings: cfg.Settings, scheme: schemes.NewAP(cfg.Settings),
		epoch: wire.Epoch(e.rand.Uint64() | 1), started: cfg.Now,
	}
}

// stamp returns the time on this AP's clock. No two are equal, so that stamps
// also put things in order.
func (a *ap) stamp() wire.Stamp {
	a.stamped = max(a.stamped+time.Microsecond, a.clock.Since(a.started).Truncate(time.Microsecond))
	return wire.Stamp{Epoch: a.epoch, At: a.stamped}
}

func (a *ap) routeChanged() {}

func (a *ap) deliver(from wire.Addr, m wire.Message) {
	switch m := m.(type) {
	case *wire.Request:
		// MSS is answered on each path, as the asker takes whichever is quickest.
		if a.net.arrive(from, m) && (m.Search != wire.SS || a.seen.first(m.Nonce)) {
			a.validate(m)
		}
	case *wire.PolicyRequest:
		if a.net.arrive(from, m) {
			a.tellPolicy(m)
		}
	}
}

func (a *ap) tellPolicy(req *wire.PolicyRequest) {
	settings, err := json.Marshal(a.settings)
	if err != nil {
		panic(err) // plain data always encodes
	}
	policy := &wire.Policy{Trail: req.Back(), Nonce: req.Nonce, Stamp: a.stamp(), Settings: settings}
	seal.Sign(a.key, policy)
	a.net.follow(policy)
}

// validate answers req. The stamp is taken before the database is asked, so a
// slow database makes a proof look older than it is, and never younger.
func (a *ap) validate(req *wire.Request) {
	if len(a.lookups.then) >= maxLookups {
		a.refuse(req, true, "too many requests are waiting for the database")
		return
	}
	stamp := a.stamp()
	id := a.lookups.start(func(found LookedUp) {
		if found.Err != nil {
			a.refuse(req, false, found.Err.Error())
			return
		}
		proof := &wire.Proof{Meta: found.Meta, Stamp: stamp, Nonce: req.Nonce}
		ack := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Proof: proof}
		a.scheme.Vouch(req, ack)
		seal.Sign(a.key, proof)
		a.net.follow(ack)
	})
	a.emit(Lookup{id, req.Key})
}

func (a *ap) refuse(req *wire.Request, busy bool, reason string) {
	reason = strings.ToValidUTF8(reason[:min(len(reason), wire.MaxReason)], "")
	a.net.follow(&wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Refusal: &wire.Refusal{Busy: busy, Reason: reason}})
}
