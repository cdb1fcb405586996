package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// query asks the AP about one key for all the reads that wait on it.
//
// It has one request under way at a time. A strong read that begins after that
// was sent cannot share its answer, and is covered by the next.
type query struct {
	*reads
	key     string
	members []*read
	nonces  []wire.Nonce
	tries   int
	maxLag  time.Duration // of the latest request
	timer   *clock.Timer

	ahead      *cache.Entry // our copy, if the AP's answer has been behind that,
	aheadSince clock.Time   // and since when
}

// joinQuery has r wait for the answer about its key.
func (r *read) joinQuery(own *cache.Entry) {
	q := r.queries[r.Key]
	if q == nil && own != nil && r.deferrals < maxDeferrals && r.policy.scheme.Defer(own) {
		r.waitFor(forOtherKey, nil)
		return
	}
	// Asking about a copy is cheap, and joining others costs nothing.
	wantsBody := q == nil && (own == nil || own.Replaced) && !r.fetcher.FetchingKey(r.Key)
	if wantsBody && !r.admitted && !r.admission.admit(r) {
		return
	}
	if q == nil {
		q = &query{reads: r.reads, key: r.Key}
		q.timer = r.clock.Timer(q.send)
		// Not at once: reads that arrive together then share one request.
		q.timer.After(r.pause())
		r.queries[r.Key] = q
	}
	r.policy.scheme.QueryBegan(r.Key)
	q.members = append(q.members, r)
	r.waitFor(forProof, func() { q.release(r) })
}

// pause returns how long to wait before asking again for a body that keeps not coming.
func (r *read) pause() time.Duration {
	if r.stalls < 2 {
		return 0
	}
	return stallPause << min(r.stalls-2, 5)
}

func (q *query) release(r *read) {
	q.members = slices.DeleteFunc(q.members, func(other *read) bool { return other == r })
	if len(q.members) == 0 {
		q.timer.Stop()
		q.requests.forget(q.nonces...)
		delete(q.queries, q.key)
		q.policy.scheme.QueryEnded(q.key)
	}
}

// send sends the next request. Only the first is as the scheme would have it; repeats go straight to the AP.
func (q *query) send() {
	// One that waited in a queue would be no proof for the reads that begin meanwhile.
	if parent, _ := q.net.router.Uplink(); q.net.WorthTrying(parent) > q.clock.Now() {
		q.timer.At(q.net.Wakes(parent))
		return
	}
	q.maxLag = wire.Forever
	req := &wire.Request{Key: q.key, MaxLag: wire.Forever}
	for _, r := range q.members {
		q.maxLag, req.MaxLag = min(q.maxLag, r.Want.MaxLag()), min(req.MaxLag, r.Want.AskedLag())
	}
	if q.ahead != nil {
		req.MaxLag = min(req.MaxLag, fresh.ReloadLag) // the AP's own copy of a site's item will not do
	}
	if q.tries == 0 {
		q.allowPeerCopies(req)
	}
	if req.Accept != wire.OnlyAP {
		req.Range = q.members[0].Range
	}
	neighbour := q.policy.scheme.PrepareRequest(req, q.copies.dated(q.key))
	if q.tries > 0 {
		req.Search = wire.Unicast
	}
	// A zero version gets a whole ack. A brief one may have failed (see seal.VerifyAck), or our layout may be another AP's.
	if q.tries > 0 || slices.ContainsFunc(q.members, func(r *read) bool { return r.stalls > 0 }) {
		for i := range req.Copies {
			req.Copies[i].Version = 0
		}
	}
	req.Push = req.Push && q.wantsPush()
	req.Patient = !slices.ContainsFunc(q.members, (*read).hasFallback)
	if len(q.nonces) >= maxAttempts {
		q.requests.forget(q.nonces[0])
		q.nonces = q.nonces[1:]
	}
	q.nonces = append(q.nonces, q.requests.send(req, neighbour, q.handleAnswer))
	q.timer.After(q.wait(req.Search))
	q.tries++
}

// wantsPush reports whether the body should follow the answer unasked.
func (q *query) wantsPush() bool {
	person, reserved := false, false
	for _, r := range q.members {
		if r.onlyAP {
			return false
		}
		person, reserved = person || !r.Background, reserved || r.reserved.Held()
	}
	fits := (len(q.queries)-1)*q.admission.share(transfer.Prompt) < q.admission.budget.Size()
	return person && (reserved || fits) && !q.fetcher.HasBegun(q.key)
}

// handlePending has the reads go on waiting, since the AP's origin is slow but at work.
func (q *query) handlePending() {
	now := q.clock.Now()
	for _, r := range q.members {
		if now.Sub(r.began) < longestWait && !r.hasFallback() {
			r.progress, q.pendingAt = now, now
			r.timer.After(q.net.patience())
			q.net.Emit(Pending{ID: r.ID})
		}
		q.admission.yield(r)
	}
	q.timer.After(wire.PendingGap + q.wait(wire.Unicast))
}

// wait returns how long the request just sent has to be answered.
func (q *query) wait(search wire.Search) time.Duration {
	switch search {
	case wire.Unicast:
		wait := min(max(unicastWait, 3*q.requests.answerTime, queuedFrames*q.net.router.FadingCost()), readTimeout/3)
		return wait + time.Duration(q.tries)*wait/2
	case wire.Direct:
		return directWait
	}
	route, _ := q.net.router.Route()
	return broadcastWait + time.Duration(route.Hops)*hopWait
}

// allowPeerCopies lets a relay answer from its own copy, if every read allows that.
func (q *query) allowPeerCopies(req *wire.Request) {
	limit, recent := fresh.Unknown, true
	trusted := q.policy.current() && q.policy.staleness > 0
	for _, r := range q.members {
		age, ok := r.tolerance()
		limit, recent = min(limit, age), recent && ok && !r.onlyAP
		trusted = trusted && r.usesSchemeFreshness() && !r.onlyAP
	}
	if recent {
		req.Accept, req.MaxAge = wire.Recent, limit
	} else if trusted {
		req.Accept = wire.Trusted
	}
}

func (q *query) isLatest(ack *wire.Ack) bool { return ack.Nonce == q.nonces[len(q.nonces)-1] }

// handleAnswer takes an ack. e is its proof, or nil for a refusal.
func (q *query) handleAnswer(ack *wire.Ack, e *cache.Entry) {
	if e == nil {
		q.refused(ack)
		return
	}
	own, validated := q.copies.dated(q.key), e.Nonce == ack.Nonce
	behind := validated && isBehind(e, own) && (e.Lag == 0 || !own.SameBody(e))
	switch {
	case validated && e.Lag > q.maxLag:
		// Asking again at once would only meet the same relay.
		q.refused(&wire.Ack{Nonce: ack.Nonce, Refusal: &wire.Refusal{Lagging: true, Reason: "its answer is older than was asked for"}})
		return
	case behind:
		q.net.sendUpstream(objectionBy(own))
	case !validated && own != nil && !q.copies.isLater(e, own):
		e.Replaced = true // no better than the copy that we are asking about
	}
	switch {
	case behind && own.Replaced:
		q.turnDown(own) // even with the same body, only a later proof can renew our copy
		return
	case !q.copies.goesBack(e, own):
		q.accept(ack, e, own)
	case validated:
		q.turnDown(own)
		return
	}
	if len(q.members) == 0 {
		return
	}
	// This request has had its answer, but other paths may bring it again.
	if validated {
		q.tries = 0
		q.requests.forget(ack.Nonce)
	}
	if q.isLatest(ack) {
		q.timer.After(0)
	}
}

func objectionBy(own *cache.Entry) *wire.Objection {
	if s := own.ListedIn(); s != nil {
		return &wire.Objection{Snapshot: s.Signed()}
	}
	return &wire.Objection{Proof: own.Proof()}
}

// accept ends the reads that e satisfies. own is our copy until now, or nil.
func (q *query) accept(ack *wire.Ack, e, own *cache.Entry) {
	validated := e.Nonce == ack.Nonce
	q.copies.applyProof(e)
	q.policy.scheme.QueryEnded(q.key)
	orphan := q.copies.orphans(e, own)
	for _, r := range slices.Clone(q.members) {
		switch {
		case validated && e.Lag > 0 && q.maxLag < r.Want.MaxLag() && r.Want.MaxLag() == fresh.Unknown:
			// For a reader that names an age, a site's copy may stand in though it has expired. Not so for r.
		case orphan && r.hasFallback():
			r.giveUp(fresh.Conflict, "the AP's database has never had this item")
		case r.satisfiedBy(e):
			r.stopWaiting()
			r.validated, r.news = validated, own == nil || !own.SameBody(e)
			r.locate(e, ack)
		}
	}
}

// turnDown asks again, after the AP has given an earlier state than our own. Its answer may only have been
// overtaken, or its clock may be behind another AP's, which the objection mends. Otherwise its database has gone back.
func (q *query) turnDown(own *cache.Entry) {
	if q.ahead == nil || q.ahead.State() != own.State() {
		q.ahead, q.aheadSince = own, q.clock.Now()
	}
	if q.clock.Since(q.aheadSince) < objectionGrace {
		q.timer.After(objectionGrace / 16)
		return
	}
	const text = "the AP has an earlier state of an item than this node; if that AP is the right one, run `meshcache take-over` there"
	q.policy.noteConflict(conflict{text: text, with: q.copies.following.of(q.key).Lineage})
	for _, r := range slices.Clone(q.members) {
		r.giveUp(fresh.Conflict, text)
	}
}

// locate ends r with the body that e proves, from where the scheme says it is.
func (r *read) locate(e *cache.Entry, ack *wire.Ack) {
	from, root := r.policy.scheme.Locate(ack, e), e.Root().Hash
	pushed := ack.Pushed && ack.Pushable().Hash == root
	switch {
	case r.onlyAP || !r.validated:
		r.fetch(e, ack.Behind, pushed)
	case from.Search == nil || r.has(e) || r.fetcher.Fetching(root):
		r.fetch(e, from.Path, pushed)
	default:
		r.waitFor(forHolder, from.Search(func(path wire.Path) {
			r.stopWaiting()
			r.fetch(e, path, false)
		}))
	}
}

func (q *query) refused(ack *wire.Ack) {
	why := ack.Refusal
	if why.Lagging && !q.isLatest(ack) {
		return // the latest request may be for other reads
	}
	cause := fresh.Origin
	if why.Busy {
		cause = fresh.Overloaded
	} else if why.Superseded {
		cause = fresh.Conflict
	}
	for _, r := range slices.Clone(q.members) {
		if why.Lagging && r.Want.MaxLag() > q.maxLag {
			q.timer.After(0) // it shared the request of a stricter read
			continue
		}
		r.giveUp(cause, fmt.Sprintf("the AP cannot vouch for the item: %q", why.Reason))
	}
}
