package engine

import (
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// wait is the state of a read.
type wait uint8

const (
	forNothing  wait = iota // it is about to advance, or has ended
	forRoute                // to an AP that it can take answers from
	forWaking               // of neighbours that doze
	forReport               // of its scheme
	forOtherKey             // whose answer will renew its copy too: see schemes.Node.Defer
	forTurn
	forProof
	forHolder // its scheme is looking for one
	forIsland
	forBody
	forReader // it has been answered, and takes Pull until its Cancel
)

// read is one application's request for one item.
//
// Invariant: until it ends, a read is waiting on exactly one thing. Whatever ends that wait calls
// stopWaiting, and then ends the read or calls advance, which decides afresh from the cache and the route.
type read struct {
	Read
	*reads
	turn

	wait   wait
	leave  func()        // takes it from what it waits on; may be nil
	timer  *clock.Timer  // for a route, or for progress
	stream *fetch.Stream // while it waits for its body or its reader

	began     clock.Time
	counted   bool           // among the reads that are asking
	progress  clock.Time     // when it last got any further
	hadRoute  bool           // it has been under way on a route
	validated bool           // the AP has vouched for its entry since it began
	news      bool           // and the node did not have that before
	deferrals int            // answers about other keys that it has waited for
	stalls    int            // of its body, without progress
	onlyAP    bool           // since a body has stalled
	searched  int            // times on the island, without progress
	failure   *fresh.Failure // why it can now be met only by a stale copy
}

func (r *read) waitFor(w wait, leave func()) { r.wait, r.leave = w, leave }

func (r *read) waitUntil(w wait, t clock.Time) {
	r.waitFor(w, nil)
	r.timer.At(t)
}

func (r *read) stopWaiting() {
	leave := r.leave
	r.timer.Stop()
	r.waitFor(forNothing, nil)
	if leave != nil {
		leave()
	}
}

// tolerance returns the greatest age that r accepts, beyond what the scheme
// does. Stale copies count once the normal way has failed, or under max-stale.
func (r *read) tolerance() (time.Duration, bool) { return r.Want.Tolerance(r.failure != nil) }

// usesSchemeFreshness reports whether r leaves its freshness to the scheme.
func (r *read) usesSchemeFreshness() bool { return !r.Want.NoCache && !r.Want.MaxAge.Set }

func (r *read) tolerates(e *cache.Entry) bool {
	limit, ok := r.tolerance()
	return ok && e.Age(r.began) <= limit
}

// fresh reports whether e meets r with no allowance for staleness.
//
// A read is strong if e was current at some moment after it began. e.AsOf is the
// latest such moment that can be shown: when we sent the request that its proof
// answers, or later by the ledger or a lease (see copies.date).
func (r *read) fresh(e *cache.Entry) bool {
	switch {
	case e.AsOf >= r.began && e.Signer != nil && r.usesSchemeFreshness():
		// A relay can alter a request so that a GFA answers it. Only the scheme may allow that.
		return e.Lag <= r.policy.staleness
	case e.AsOf >= r.began:
		return e.Lag <= r.Want.MaxLag()
	case r.Want.NoCache:
		return false
	case r.Want.MaxAge.Set:
		return e.Age(r.began) <= min(r.Want.MaxAge.Max, fresh.Unknown-1)
	}
	return r.policy.judge(e, r.began).Serve
}

// satisfiedBy reports whether r can end with e and look no further. While an AP is
// in reach, it is asked about a copy known to be replaced, and an old absence.
func (r *read) satisfiedBy(e *cache.Entry) bool {
	if e == nil || e.Replaced && e.AsOf < r.began {
		return false
	}
	return r.fresh(e) || r.net.connected() && !e.Absent && r.tolerates(e)
}

// own returns the copy that r would be served from this node, with or without an AP to ask; or nil.
func (r *read) own(cutOff bool) *cache.Entry {
	if e := r.inWhole(); cutOff && e != nil {
		return e
	}
	return r.copies.dated(r.Key)
}

func (r *read) inWhole() *cache.Entry {
	if !r.Want.Whole {
		return nil
	}
	return r.copies.inWhole(r.Key)
}

// has reports whether own is a copy that has all the bytes which r wants.
func (r *read) has(own *cache.Entry) bool { return own != nil && r.copies.HoldsRange(own, r.Range) }

// hasFallback reports whether r would be served our own copy if the AP did not answer.
func (r *read) hasFallback() bool {
	own := r.own(true)
	limit, tolerant := r.Want.Tolerance(true)
	return tolerant && r.has(own) && own.Age(r.clock.Now()) <= limit
}

// advance takes the next step for a read that is waiting on nothing.
func (r *read) advance() {
	connected := r.net.connected()
	own := r.own(r.failure != nil || !connected)
	switch {
	case r.Want.OnlyIfCached:
		r.answerFromCache(own)
	case r.satisfiedBy(own) && (r.has(own) || connected && r.stalls == 0 && r.failure == nil):
		r.fetch(own, nil, false)
	case !r.count():
	case r.failure != nil:
		r.fallBack(own)
	case r.policy.disputeOver(r.Key) != "":
		r.waitUntil(forRoute, r.policy.verdict)
	case connected:
		r.ask(own)
	case r.hadRoute:
		r.waitUntil(forRoute, min(r.clock.Now().Add(repairGrace), r.progress.Add(r.net.patience())))
	case r.net.doze.Missed() && r.hasFallback():
		r.giveUp(fresh.NoRoute, r.net.noRoute().Detail)
	case r.net.doze.Missed():
		r.waitUntil(forWaking, r.net.awake())
	default:
		r.net.router.SearchNow()
		_, hope := r.net.router.Repairing()
		r.waitUntil(forRoute, r.clock.Now().Add(max(hope, cutOffGrace)))
	}
}

// count counts r among the reads that are asking. If there is no room, it fails r and reports false.
func (r *read) count() bool {
	if !r.counted && r.asking >= maxReads {
		r.fail(&fresh.Failure{Cause: fresh.Overloaded, Detail: fmt.Sprintf("%d reads are under way already", maxReads)})
		return false
	}
	if !r.counted {
		r.counted = true
		r.asking++
	}
	return true
}

func (r *read) ask(own *cache.Entry) {
	r.hadRoute = true
	r.policy.hurry()
	if until := r.policy.judge(own, r.began).WaitUntil; r.usesSchemeFreshness() && until > r.clock.Now() {
		r.progress = until
		r.waitUntil(forReport, max(until, r.net.awake()))
		return
	}
	r.timer.At(r.progress.Add(r.net.patience()))
	r.joinQuery(own)
}

func (r *read) answerFromCache(own *cache.Entry) {
	anyAge := r.Want == fresh.Directives{OnlyIfCached: true, Whole: r.Want.Whole}
	r.failure = &fresh.Failure{
		Cause: fresh.NotCached, Detail: "this node has no copy that meets the request, and only-if-cached forbids asking for one",
	}
	if r.has(own) && !own.Absent && (anyAge || r.fresh(own) || r.tolerates(own)) {
		r.fetch(own, nil, false)
	} else {
		r.fail(r.failure)
	}
}

func (r *read) expire() {
	dispute := r.policy.disputeOver(r.Key)
	_, hope := r.net.router.Repairing()
	patience := r.net.patience()
	switch {
	case r.wait == forRoute && hope > 0 && r.clock.Since(r.began) < repairGrace:
		r.timer.After(hope)
	case r.wait == forReport, r.wait == forWaking:
		r.stopWaiting()
		r.advance()
	case r.wait == forTurn && r.clock.Since(r.began) >= longestWait && !r.Background:
		r.giveUp(fresh.Overloaded, fmt.Sprintf("newer reads have had this node's share of the channel for %v", longestWait))
	case r.wait == forTurn && r.clock.Since(r.progressAt()) < patience:
		r.timer.At(r.progressAt().Add(patience))
	case !r.net.connected() && r.net.doze.Missed() && !r.hasFallback() && r.net.awake() < r.progress.Add(patience):
		r.stopWaiting()
		r.waitUntil(forWaking, r.net.awake())
	case !r.net.connected():
		r.giveUp(fresh.NoRoute, r.net.noRoute().Detail)
	case dispute != "":
		r.giveUp(fresh.Conflict, dispute)
	case r.policy.forgedWithin(patience):
		r.giveUp(fresh.Timeout, "answers came, but not with the AP's signature: is this node's ap.pub the AP's?")
	default:
		r.giveUp(fresh.Timeout, fmt.Sprintf("there is a route to an AP, but no answer came within %v", patience))
	}
}

// giveUp ends the hope of a current copy. A stale one may still do.
func (r *read) giveUp(cause fresh.Cause, detail string) {
	r.stopWaiting()
	r.admission.budget.Release(&r.reserved)
	r.failure = &fresh.Failure{Cause: cause, Detail: detail}
	r.validated = false // any proof that it had was of another copy than it now falls back on
	r.advance()
}

// fallBack finds the best stale copy: on the island if we are cut off, or else here.
func (r *read) fallBack(own *cache.Entry) {
	// The copy has aged while the read waited, and its Age must still be within the limit.
	if !r.hasFallback() {
		own = nil
	}
	_, tolerant := r.tolerance()
	worthSearching := r.net.onAir() && !r.net.doze.Missed() && (r.failure.Cause == fresh.NoRoute || own == nil && r.failure.Cause != fresh.Storage)
	worthSearching = worthSearching && r.inWhole() == nil // a neighbour's later copy would mix two snapshots
	switch {
	case tolerant && worthSearching && r.searched < maxSearches:
		r.searched++
		r.searchIsland(own)
	case own != nil:
		r.fetch(own, nil, false)
	case tolerant:
		detail := r.failure.Detail + "; there is no copy here or nearby, or none that is young enough"
		r.fail(&fresh.Failure{Cause: r.failure.Cause, Detail: detail})
	default:
		r.fail(r.failure)
	}
}

func (r *read) fail(f *fresh.Failure) {
	r.net.count.failures[string(f.Cause)]++
	r.end()
	r.net.Emit(Answer{ID: r.ID, Failure: f})
}

// settle gives up all that r holds for the sake of an answer.
func (r *read) settle() {
	r.admission.budget.Release(&r.reserved)
	if r.counted {
		r.counted = false
		r.asking--
	}
}

func (r *read) end() {
	r.stopWaiting()
	r.settle()
	delete(r.all, r.ID)
}
