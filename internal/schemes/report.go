package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// reportLag is the oldest that a report may be when a read relies on it. A
// report proves a copy current only as of its sending, and a relay can hold it back.
const reportLag = 2 * time.Second

// SyncKey is looked up only to make sure that the log is up to date.
const SyncKey = "\x00sync"

// reportListener takes reports at a node and passes them down the tree of routes.
type reportListener struct {
	baseNode
	latest wire.Stamp
}

// accept verifies a report that m carries, and passes it on. It returns the
// changes only if the report is new, genuine and from our AP.
func (l *reportListener) accept(m wire.Message, claim *wire.Report) (seal.Changes, bool) {
	router := l.host.Router()
	route, connected := router.Route()
	repeat := claim.Stamp.Epoch == l.latest.Epoch && claim.Stamp.At <= l.latest.At
	if !connected || claim.Stamp.Epoch != route.Epoch || repeat {
		return seal.Changes{}, false
	}
	report, ok := seal.Verify(l.host.Verifier(), claim)
	if !ok {
		return seal.Changes{}, false
	}
	l.latest = report.Value().Stamp
	claim.Hops++
	if claim.Hops < l.settings.IRHops && router.HasChildren() {
		l.host.Broadcast(m)
	}
	return seal.ReportChanges(report), true
}

// applyReport enters a report in the ledger, as of when the AP can be shown to have sent it.
func (l *reportListener) applyReport(changes seal.Changes) {
	_, stamp := changes.Value()
	l.host.Ledger().Cover(l.host.Cache(), changes, min(l.host.Anchors().Date(stamp), l.now()))
}

// hearsReports reports whether reports travel as far as this node.
func (l *reportListener) hearsReports() bool {
	route, connected := l.host.Router().Route()
	return connected && route.Hops <= l.settings.IRHops
}

// reported reports whether the latest report found own unchanged, no longer than within before t.
func (l *reportListener) reported(own *cache.Entry, t clock.Time, within time.Duration) bool {
	return l.hearsReports() && l.host.Ledger().Covers(own) && own.Age(t) <= within
}

// report makes a signed report of what has changed after since. If the database
// is down it calls done with nil: the AP then vouches for nothing.
func report(host APHost, since func() time.Duration, done func(*wire.Report)) {
	stamp := host.Stamp()
	host.Lookup(SyncKey, func(_ item.Meta, err error) {
		changes := host.Log().Since(since(), stamp.At, wire.MaxChanges)
		if err != nil || changes == nil {
			done(nil)
			return
		}
		r := &wire.Report{Stamp: stamp, Changes: *changes}
		host.Sign(r)
		done(r)
	})
}
