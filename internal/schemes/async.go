package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// async is the asynchronous scheme (Lim, Lee, Cao and Das, 2007). The AP reports
// each change as it happens, so a node that has heard every report serves its
// copies at once, to itself and to any node that searches by SS.
//
// Each report starts where the last one ended, which numbers them. A gap, a
// missed heartbeat or a time without a route calls for a cache_update.
type async struct {
	reportListener
	inSync bool
	timer  *clock.Timer // for the next heartbeat, or the reply to update

	update  *wire.CacheUpdate // under way
	sent    clock.Time
	wait    time.Duration
	pending []string // keys for the updates after it
}

const (
	// maxUpdated bounds the copies that one round of cache_updates checks. Any
	// others are validated when they are read.
	maxUpdated = 1024
	updateWait = time.Second
)

func heartbeatStaleness(s Settings) time.Duration { return s.Heartbeat + reportLag }

func newAsync(base baseNode) Node {
	a := &async{reportListener: reportListener{baseNode: base}, wait: updateWait}
	a.timer = base.host.Clock().Timer(a.resync)
	return a
}

func (a *async) Judge(own *cache.Entry, began clock.Time) Verdict {
	return Verdict{Serve: a.inSync && a.reported(own, began, heartbeatStaleness(a.settings))}
}

func (a *async) PrepareRequest(req *wire.Request, _ *cache.Entry) wire.Addr {
	req.Search = a.settings.search(wire.SS)
	if a.inSync && req.Accept == wire.Trusted {
		// Our own ledger has to vouch for what a peer offers.
		req.Since = new(a.host.Ledger().From())
	}
	return wire.Addr{}
}

func (a *async) Connected(up bool) {
	a.inSync, a.update, a.wait = false, nil, updateWait
	a.timer.Stop()
	if up {
		a.resync()
	}
}

func (a *async) Receive(_ wire.Addr, msg wire.Message) {
	switch m := msg.(type) {
	case *wire.IR:
		changes, ok := a.accept(m, &m.Report)
		switch {
		case !ok:
		case a.host.Ledger().Joins(changes) && (a.inSync || a.update != nil):
			a.applyReport(changes)
			if a.update == nil {
				a.timer.After(a.settings.Heartbeat + reportLag/2)
			}
		default:
			// Sent before it, an update under way cannot close this gap.
			a.resync()
		}
	case *wire.CacheUpdateReply:
		a.takeReply(m)
	}
}

func (a *async) resync() {
	a.inSync, a.pending = false, a.pending[:0]
	if !a.hearsReports() {
		a.timer.After(a.settings.Heartbeat)
		return
	}
	for _, e := range a.host.Cache().Recent(maxUpdated) {
		if !a.host.Copy(e.Key).Replaced {
			a.pending = append(a.pending, e.Key)
		}
	}
	a.sendUpdate()
	a.wait = min(2*a.wait, max(a.settings.Heartbeat, updateWait))
}

func (a *async) sendUpdate() {
	a.update, a.sent = &wire.CacheUpdate{Nonce: a.host.Nonce(), Since: a.host.Ledger().Until()}, a.now()
	for ; len(a.pending) > 0 && len(a.update.Held) < wire.MaxHeld; a.pending = a.pending[1:] {
		if own := a.host.Copy(a.pending[0]); own != nil {
			a.update.Held = append(a.update.Held, wire.Held{Key: own.Key, Tag: wire.TagOf(own.Hash)})
		}
	}
	a.host.SendUpstream(a.update)
	a.timer.After(a.wait)
}

func (a *async) takeReply(claim *wire.CacheUpdateReply) {
	if a.update == nil || claim.Nonce != a.update.Nonce {
		return
	}
	claim.Held = a.update.Held
	reply, ok := seal.Verify(a.host.Verifier(), claim)
	if !ok || !a.host.Follows(reply.Value().Stamp.Epoch) {
		return
	}
	m := reply.Value()
	a.host.Anchors().Learn(cache.Anchor{Stamp: m.Stamp, Sent: a.sent})
	for i, held := range m.Held {
		own := a.host.Copy(held.Key)
		switch {
		case own == nil || wire.TagOf(own.Hash) != held.Tag || own.AsOf > a.sent:
		case m.Valid>>i&1 != 0:
			own.Through, own.AsOf = m.Stamp, a.sent
		default:
			own.Replaced = true
		}
	}
	a.host.Ledger().Cover(a.host.Cache(), seal.ReplyChanges(reply), a.sent)
	a.inSync, a.update, a.wait = true, nil, updateWait
	a.timer.After(a.settings.Heartbeat + reportLag/2)
	if len(a.pending) > 0 {
		a.sendUpdate()
	}
}

type asyncAP struct {
	updateAP
	last     time.Duration // the stamp of the last report
	reporter *Reporter
}

func newAsyncAP(base baseAP) AP {
	a := &asyncAP{updateAP: updateAP{base}}
	a.reporter = NewReporter(base.host.Clock(), base.settings.Heartbeat, a.report)
	return a
}

func (a *asyncAP) Changed() { a.reporter.Changed() }

func (a *asyncAP) report(_ bool, done func(Outcome)) {
	report(a.host, func() time.Duration { return a.last }, func(r *wire.Report) {
		if r == nil {
			done(NotSent)
			return
		}
		done(SentToAll)
		a.last = r.Stamp.At
		a.host.Broadcast(wire.AllCells, &wire.IR{Report: *r})
	})
}

// updateAP answers cache_updates.
type updateAP struct{ baseAP }

func (a updateAP) Receive(msg wire.Routed) {
	m, ok := msg.(*wire.CacheUpdate)
	if !ok {
		return
	}
	reply := &wire.CacheUpdateReply{Trail: m.Back(), Nonce: m.Nonce, Stamp: a.host.Stamp(), Held: m.Held}
	since := reply.Stamp.At - a.settings.Heartbeat
	if m.Since.Epoch == reply.Stamp.Epoch {
		since = m.Since.At
	}
	left, failed := len(m.Held)+1, false
	finish := func(_ item.Meta, err error) {
		left, failed = left-1, failed || err != nil
		if left > 0 || failed {
			return
		}
		if changes := a.host.Log().Since(since, reply.Stamp.At, maxAckChanges); changes != nil {
			reply.Changes = *changes
			a.host.Sign(reply)
			a.host.Answer(reply)
		}
	}
	a.host.Lookup(SyncKey, finish)
	for i, held := range m.Held {
		a.host.Lookup(held.Key, func(meta item.Meta, err error) {
			if wire.TagOf(meta.Hash) == held.Tag {
				reply.Valid |= 1 << i
			}
			finish(meta, err)
		})
	}
}
