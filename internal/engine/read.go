package engine

import (
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// read is one application's request for one item.
//
// Invariant: until it ends, a read is waiting on exactly one thing, or on its
// timer for a route. Whatever ends that wait calls stopWaiting, and then ends the
// read or calls advance, which decides afresh from the cache and the route.
type read struct {
	id         ReadID
	key        string
	want       fresh.Directives
	span       item.Range
	began      clock.Time
	background bool
	keepOpen   bool

	slot      slot
	seated    clock.Time // when it got that
	expected  clock.Time // when its body, if that is not large, was first expected; or zero
	bodyBegan clock.Time // when that began to come

	waitingOn waitable     // what it waits on, if anything but a route
	timer     *clock.Timer // for a route, or for progress

	progress  clock.Time     // when it last got any further
	hadRoute  bool           // it has been under way on a route
	onlyAP    bool           // a peer failed to supply the body, so only the AP is asked
	deferrals int            // answers about other keys that it has waited for
	corrupt   int            // bodies that failed their hash
	stalls    int            // of its body, without progress
	searches  int            // of the island, without progress
	failure   *fresh.Failure // why it can now be met only by a stale copy
	validated bool
}

// waitable is what a read can wait on: a slot, a query, a search, a download, a stream or its scheme.
type waitable interface{ release(*read) }

func (r *read) stopWaiting() {
	r.timer.Stop()
	if p := r.waitingOn; p != nil {
		r.waitingOn = nil
		p.release(r)
	}
}

// tolerance returns the greatest age that r accepts, beyond what the scheme
// does. Stale copies count once the normal way has failed, or under max-stale.
func (r *read) tolerance() (time.Duration, bool) { return r.want.Tolerance(r.failure != nil) }

// pause returns how long to wait before asking again for a body that keeps not coming.
func (r *read) pause() time.Duration {
	if r.stalls < 2 {
		return 0
	}
	return stallPause << min(r.stalls-2, 5)
}

// usesSchemeFreshness reports whether r leaves its freshness to the scheme.
func (r *read) usesSchemeFreshness() bool { return !r.want.NoCache && !r.want.MaxAge.Set }

func (r *read) tolerates(e *cache.Entry) bool {
	limit, ok := r.tolerance()
	return ok && e.Age(r.began) <= limit
}

// fresh reports whether e meets r with no allowance for staleness.
//
// A read is strong if e was current at some moment after it began. e.AsOf is the
// latest such moment that can be shown: when we sent the request that its proof
// answers, or later by the ledger or a lease (see Node.date).
func (n *Node) fresh(r *read, e *cache.Entry) bool {
	switch {
	case e.AsOf >= r.began && e.Signer != nil && r.usesSchemeFreshness():
		// A relay can alter a request so that a GFA answers it. Only the scheme may allow that.
		return e.Lag <= n.policy.staleness
	case e.AsOf >= r.began:
		return e.Lag <= r.want.MaxLag()
	case r.want.NoCache:
		return false
	case r.want.MaxAge.Set:
		return e.Age(r.began) <= min(r.want.MaxAge.Max, fresh.Unknown-1)
	}
	return n.judge(e, r.began).Serve
}

// judge asks the scheme about e, and holds it to the staleness that it declares.
func (n *Node) judge(e *cache.Entry, began clock.Time) schemes.Verdict {
	if e == nil || e.Replaced || item.IsReserved(e.Key) || !n.policyCurrent() {
		return schemes.Verdict{}
	}
	v := n.scheme.Judge(e, began)
	v.Serve = v.Serve && e.Age(began) <= n.policy.staleness
	return v
}

// satisfies reports whether r can end with e and look no further. While an AP is
// in reach, it is asked about a copy known to be replaced, and an old absence.
func (n *Node) satisfies(r *read, e *cache.Entry) bool {
	if e == nil || e.Replaced && e.AsOf < r.began {
		return false
	}
	return n.fresh(r, e) || n.connected() && !e.Absent && r.tolerates(e)
}

func (n *Node) begin(ev Read) {
	r := &read{id: ev.ID, key: ev.Key, want: ev.Want, span: ev.Range, background: ev.Background, keepOpen: ev.KeepOpen, began: n.clock.Now(), progress: n.clock.Now()}
	r.timer = n.clock.Timer(func() { n.expire(r) })
	n.advance(r)
}

func (n *Node) cancel(id ReadID) {
	if r := n.reads[id]; r != nil {
		n.adaptSlots(r, false)
		n.end(r)
	} else if s := n.answeredStream(id); s != nil {
		s.close()
	}
}

// advance takes the next step for a read that is waiting on nothing.
func (n *Node) advance(r *read) {
	own := n.copyOf(r.key)
	switch {
	case r.want.OnlyIfCached:
		n.answerFromCache(r, own)
	case n.satisfies(r, own) && (n.has(r, own) || n.connected() && r.stalls == 0 && r.failure == nil):
		n.serve(r, own)
	case !n.track(r):
		n.fail(r, &fresh.Failure{Cause: fresh.Overloaded, Detail: fmt.Sprintf("%d reads are under way already", maxReads)})
	case r.failure != nil:
		n.fallBack(r, own)
	case n.connected():
		r.hadRoute = true
		n.hurryPolicy()
		if until := n.judge(own, r.began).WaitUntil; r.usesSchemeFreshness() && until > n.clock.Now() {
			r.waitingOn, r.progress = reportWait{}, until
			r.timer.At(until)
		} else {
			r.timer.At(r.progress.Add(readTimeout))
			n.joinQuery(r, own)
		}
	case r.hadRoute:
		r.timer.At(min(n.clock.Now().Add(repairGrace), r.progress.Add(readTimeout)))
	default:
		n.net.router.SearchNow()
		_, hope := n.net.router.Repairing()
		r.timer.After(max(hope, cutOffGrace))
	}
}

// track counts r among the reads under way, and reports false if there is no room.
func (n *Node) track(r *read) bool {
	if n.reads[r.id] == nil && len(n.reads) >= maxReads {
		return false
	}
	n.reads[r.id] = r
	return true
}

func (n *Node) answerFromCache(r *read, own *cache.Entry) {
	anyAge := r.want == fresh.Directives{OnlyIfCached: true}
	r.failure = &fresh.Failure{Cause: fresh.NotCached, Detail: "this node has no copy that meets the request, and only-if-cached forbids asking for one"}
	if n.has(r, own) && !own.Absent && (anyAge || n.fresh(r, own) || r.tolerates(own)) {
		n.serve(r, own)
	} else {
		n.fail(r, r.failure)
	}
}

func (n *Node) expire(r *read) {
	switch {
	case r.waitingOn == reportWait{}:
		r.stopWaiting()
		n.advance(r)
	case r.waitingOn == &n.admission && n.clock.Since(r.began) >= longestWait && !r.background:
		n.giveUp(r, fresh.Overloaded, fmt.Sprintf("newer reads have had this node's share of the channel for %v", longestWait))
	case r.waitingOn == &n.admission && n.clock.Since(n.progressAt()) < readTimeout:
		r.timer.At(n.progressAt().Add(readTimeout))
	case !n.net.link.Up:
		n.giveUp(r, fresh.NoRoute, "no AP is in reach: the radio interface is down")
	case !n.connected():
		n.giveUp(r, fresh.NoRoute, "no AP is in reach")
	case n.clock.Since(n.lastForgery) < readTimeout && n.net.count.drops["signature"] > 0:
		n.giveUp(r, fresh.Timeout, "answers came, but not with the AP's signature: is this node's ap.pub the AP's?")
	default:
		n.giveUp(r, fresh.Timeout, fmt.Sprintf("there is a route to an AP, but no answer came within %v", readTimeout))
	}
}

// giveUp ends the hope of a current copy. A stale one may still do.
func (n *Node) giveUp(r *read, cause fresh.Cause, detail string) {
	if cause == fresh.Timeout {
		n.adaptSlots(r, false)
	}
	r.stopWaiting()
	n.admission.free(r, usedSlot)
	r.failure = &fresh.Failure{Cause: cause, Detail: detail}
	r.validated = false // any proof that it had was of another copy than it now falls back on
	n.advance(r)
}

// fallBack finds the best stale copy: on the island if we are cut off, or else here.
func (n *Node) fallBack(r *read, own *cache.Entry) {
	// The copy has aged while the read waited, and its Age must still be within the limit.
	limit, tolerant := r.tolerance()
	if own != nil && (!tolerant || own.Age(n.clock.Now()) > limit || !n.has(r, own)) {
		own = nil
	}
	worthSearching := n.net.link.Up && (r.failure.Cause == fresh.NoRoute || own == nil && r.failure.Cause != fresh.Storage)
	switch {
	case tolerant && worthSearching && r.searches < maxSearches:
		r.searches++
		n.searchIsland(r, own)
	case own != nil:
		n.serve(r, own)
	case tolerant:
		n.fail(r, &fresh.Failure{Cause: r.failure.Cause, Detail: r.failure.Detail + "; there is no copy here or nearby, or none that is young enough"})
	default:
		n.fail(r, r.failure)
	}
}

// restart sends a read whose body does not come back to ask where that is now.
func (n *Node) restart(r *read, progressed bool, progressAt clock.Time) {
	if progressed {
		r.searches, r.stalls = 0, 0
	}
	r.progress = max(r.progress, progressAt)
	r.stalls++
	r.onlyAP, r.validated = true, false
	n.advance(r)
}

func (n *Node) serve(r *read, e *cache.Entry) {
	if e.Layout() != nil {
		n.openStream(r, e, nil, false)
		return
	}
	if own := n.cache.Get(e.Key); own != nil {
		n.touch(own)
	}
	result := fresh.Result{Source: fresh.Local}
	if e.Absent && r.validated {
		result.Source = fresh.AP
	}
	n.succeed(r, e, Answer{Result: result})
}

func (n *Node) succeed(r *read, e *cache.Entry, a Answer) {
	a.ID = r.id
	result := &a.Result
	result.Meta, result.Age = e.Meta, e.Age(n.clock.Now())
	result.Validated, result.Stale = r.validated, !r.validated && !n.fresh(r, e)
	n.net.count.reads[string(result.Source)]++
	n.adaptSlots(r, true)
	n.watches.noteRead(e)
	n.end(r)
	n.core.Emit(a)
}

func (n *Node) fail(r *read, f *fresh.Failure) {
	n.net.count.failures[string(f.Cause)]++
	n.end(r)
	n.core.Emit(Answer{ID: r.id, Failure: f})
}

func (n *Node) end(r *read) {
	r.stopWaiting()
	n.admission.free(r, usedSlot)
	delete(n.reads, r.id)
}
