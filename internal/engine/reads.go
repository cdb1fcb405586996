package engine

import (
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// reads are the requests of a node's applications.
//
// A read (read.go) that the cache cannot answer waits for its turn (admission.go), and joins the
// query for its key (query.go), which sends requests until it has a proof. With no AP in reach it
// searches the island instead (island.go). A stream then brings it the body (read_body.go).
type reads struct {
	net      *network
	clock    *clock.Clock
	copies   *copies
	policy   *policy
	requests *requests
	fetcher  *fetch.Fetcher
	searches *searches
	watches  *watches

	all       map[ReadID]*read
	asking    int // of those, how many depend on the mesh and have yet to be answered
	queries   map[string]*query
	admission *admission
	pendingAt clock.Time // when the AP last said that its origin is at work
}

func newReads(n *Node) *reads {
	a := &admission{clock: n.net.Clock(), transfers: n.net.transfers, budget: n.net.transfers.Budget(), typical: firstShare}
	n.net.transfers.OnRoom(a.admitWaiting)
	return &reads{
		net: n.net, clock: n.net.Clock(), copies: n.copies, policy: n.policy, requests: n.requests,
		fetcher: n.fetcher, searches: n.searches, watches: n.watches,
		all: map[ReadID]*read{}, queries: map[string]*query{}, admission: a,
	}
}

func (rs *reads) begin(e Read) {
	now := rs.clock.Now()
	r := &read{Read: e, reads: rs, began: now, progress: now}
	r.timer = rs.clock.Alarm(r.expire)
	rs.all[e.ID] = r
	r.advance()
}

func (rs *reads) pull(e Pull) {
	if r := rs.all[e.ID]; r != nil && r.wait == forReader {
		r.stream.Pull(e.Offset, e.End)
	} else {
		rs.net.Emit(Chunks{ID: e.ID, Failure: &fresh.Failure{Cause: fresh.NotCached, Detail: "the read has ended"}})
	}
}

func (rs *reads) cancel(id ReadID) {
	if r := rs.all[id]; r != nil {
		r.end()
	}
}

// routeChanged has the reads that depend on the way to an AP start afresh.
func (rs *reads) routeChanged() {
	connected := rs.net.connected()
	rs.retry(func(r *read) bool {
		switch r.wait {
		case forTurn:
			// It has not stalled while others progress, so it too gets time for a repair.
			r.progress = max(r.progress, rs.progressAt())
			return !connected
		case forRoute, forWaking, forReport, forOtherKey, forProof:
			return true
		}
		return false
	})
}

// wake has the reads that wait on the scheme judged again.
func (rs *reads) wake() {
	rs.retry(func(r *read) bool {
		if r.wait == forOtherKey {
			r.deferrals++
		}
		return r.wait == forReport || r.wait == forOtherKey
	})
}

// retry takes the reads that pick chooses from where they wait, oldest first, and advances them anew.
func (rs *reads) retry(pick func(*read) bool) {
	var picked []*read
	for _, id := range slices.Sorted(maps.Keys(rs.all)) {
		if r := rs.all[id]; pick(r) {
			picked = append(picked, r)
		}
	}
	for _, r := range picked {
		r.stopWaiting()
	}
	for _, r := range picked {
		r.advance()
	}
}

// progressAt returns when the mesh last brought this node anything that a read wanted.
func (rs *reads) progressAt() clock.Time {
	return max(rs.pendingAt, rs.requests.answeredAt, rs.net.transfers.ProgressAt())
}

func (rs *reads) handlePending(m *wire.Pending) {
	if q := rs.queries[rs.requests.keyOf(m.Nonce)]; q != nil {
		q.handlePending()
	}
}

// decline stops a body that is pushed for a read that has ended.
func (rs *reads) decline(ack *wire.Ack) {
	if ack.Pushed && ack.Proof != nil && rs.queries[ack.Proof.Key] == nil && !rs.fetcher.Fetching(ack.Pushable().Hash) {
		source, _ := ack.Behind.Pop()
		rs.net.transfers.Decline(source, transfer.PushedBy(ack))
	}
}
