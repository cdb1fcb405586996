package replica

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The waits for an answer double from one to the other.
	firstWait, lastWait = time.Second, fetch.Patience
	// maxObjections is how often an AP is shown a later snapshot than its own before that is a conflict.
	maxObjections = 3
)

// feed is the snapshots of one mount that come down the route. They come unasked, as news.
// The feed asks only when the route is new, when the user wants to be sure, and when no news has come for a while.
type feed struct {
	*Set
	mount  string
	routed bool
	timer  *clock.Timer

	latest   *cache.Snapshot
	question *question  // under way, or nil
	answered clock.Time // when the last one that has been answered was begun

	failure    *fresh.Failure // since the last snapshot
	objections int
}

type question struct {
	nonce  wire.Nonce
	began  clock.Time
	heard  clock.Time // when the AP last said that it is at work
	maxLag time.Duration
	wait   time.Duration
}

func (s *Set) findFeed(match func(*feed) bool) *feed {
	if i := slices.IndexFunc(s.feeds, match); i >= 0 {
		return s.feeds[i]
	}
	return nil
}

func (s *Set) feedOf(mount string) *feed {
	f := s.findFeed(func(f *feed) bool { return f.mount == mount })
	if f == nil {
		f = &feed{Set: s, mount: mount, answered: cache.Undated}
		f.timer = s.Clock.Timer(f.send)
		s.feeds = append(s.feeds, f)
		f.review()
	}
	return f
}

// subscribe has news come for the mounts that are pinned.
func (s *Set) subscribe() {
	var mounts []string
	for _, r := range s.replicas() {
		if !slices.Contains(mounts, r.mount) {
			mounts = append(mounts, r.mount)
		}
		s.feedOf(r.mount)
		r.renewRoute()
	}
	s.feeds = slices.DeleteFunc(s.feeds, func(f *feed) bool {
		gone := !slices.Contains(mounts, f.mount) && !s.lineage(f.mount).Known()
		if gone {
			f.timer.Stop()
		}
		return gone
	})
	s.host.Subscribe(mounts)
}

// Hurry asks for the latest snapshots, since the route is about to end.
func (s *Set) Hurry() {
	for _, r := range s.replicas() {
		s.feedOf(r.mount).ask(s.Interval)
	}
}

func (f *feed) replicas() []*replica {
	return slices.DeleteFunc(f.Set.replicas(), func(r *replica) bool { return r.mount != f.mount })
}

// review follows the route as it comes and goes.
func (f *feed) review() {
	standing, _ := f.host.Standing(f.mount)
	was := f.routed
	f.routed = standing == Routed
	switch {
	case f.routed && (!was || !f.timer.Pending()) && len(f.replicas()) > 0:
		f.ask(f.Interval)
	case was && !f.routed:
		f.timer.Stop()
		f.latest, f.failure = nil, nil
		for _, r := range f.replicas() {
			r.withdraw(route)
			r.pin.trickle.Reset()
		}
		f.abandon(route)
	}
}

// renewRoute has the replica weigh again the snapshot that the route has last brought.
func (r *replica) renewRoute() {
	if latest := r.feedOf(r.mount).latest; latest != nil && !r.awaitsAnswer() {
		r.takeOffer(route, "", latest)
	}
}

// awaitsAnswer holds for a new pin, which is to be judged by what the AP has now and not by the last news.
func (r *replica) awaitsAnswer() bool {
	return !r.pin.Fitted && r.feedOf(r.mount).answered < r.pin.checked
}

// ask begins a question, which also stands for any that is under way.
func (f *feed) ask(maxLag time.Duration) {
	now := f.Clock.Now()
	if f.question != nil {
		maxLag = min(maxLag, f.question.maxLag)
	}
	f.question, f.failure = &question{wire.Nonce(f.Rand.Uint64() | 1), now, now, maxLag, firstWait}, nil
	f.timer.At(now)
}

func (f *feed) asks(nonce wire.Nonce) bool { return f.question != nil && f.question.nonce == nonce }

func (f *feed) send() {
	switch q := f.question; {
	case !f.routed:
	case len(f.replicas())+len(f.scans) == 0:
		f.question = nil
	case q == nil:
		f.ask(f.Interval)
	default:
		if f.failure == nil && f.Clock.Since(q.heard) >= f.host.Patience()-firstWait {
			f.fail(fresh.Timeout, "there is a route to an AP, but it has not answered")
		}
		f.host.Send(route, &wire.SnapshotRequest{Nonce: q.nonce, Mount: f.mount, MaxLag: q.maxLag})
		f.timer.After(q.wait)
		q.wait = min(2*q.wait, lastWait)
	}
}

func (f *feed) fail(cause fresh.Cause, detail string) {
	f.failure = &fresh.Failure{Cause: cause, Detail: detail}
	f.wake()
}

// The handlers take a nil feed, for a message that nobody waits for.

func (f *feed) handlePending() {
	if f != nil {
		f.question.heard, f.question.wait = f.Clock.Now(), firstWait
		f.timer.After(wire.PendingGap)
	}
}

func (f *feed) handleReply(m *wire.SnapshotReply) {
	switch {
	case f == nil:
	case m.Refusal != nil && m.Refusal.Superseded:
		f.fail(fresh.Conflict, m.Refusal.Reason)
	case m.Refusal != nil:
		f.fail(fresh.Origin, fmt.Sprintf("the AP cannot list its items: %q", m.Refusal.Reason))
	case m.Snapshot.Nonce == m.Nonce:
		q := f.question
		if s := f.verify(m.Snapshot); s != nil {
			f.host.Anchor(cache.Anchor{Stamp: s.Stamp, Sent: q.began})
			f.take(s, q)
		}
	}
}

func (f *feed) handleNews(claim *wire.Snapshot) {
	if f == nil || !f.routed {
		return
	}
	if s := f.verify(claim); s != nil {
		f.take(s, nil)
	}
}

func (f *feed) verify(claim *wire.Snapshot) *cache.Snapshot {
	if claim.Mount != f.mount || !f.follows(claim) {
		return nil
	}
	return f.host.Verify(claim)
}

// take offers the replicas a snapshot that the route has brought: as news, or in answer to q.
func (f *feed) take(s *cache.Snapshot, q *question) {
	f.wake()
	if f.objectsTo(s) {
		return
	}
	isNews := f.latest == nil || f.isLater(s.Signed(), f.latest.Signed())
	if isNews || q != nil && s.Stamp.Epoch != f.latest.Stamp.Epoch {
		f.latest = s
	}
	if q != nil {
		f.question, f.answered = nil, q.began
	}
	for _, r := range f.replicas() {
		r.renewRoute()
	}
	if f.question == nil && (isNews || q != nil) {
		f.failure, f.objections = nil, 0
		f.timer.After(f.Interval + f.Interval/8) // an AP signs again each minute
	}
}

// objectsTo shows the AP a snapshot of another AP's that s is not known to follow, if there is one, and asks again.
// Its answer may only have been overtaken, or its clock may be behind, which the objection mends.
func (f *feed) objectsTo(s *cache.Snapshot) bool {
	for _, r := range f.replicas() {
		v := r.newest()
		if v == nil || v.Generation != s.Generation || v.Stamp.Epoch == s.Stamp.Epoch {
			continue
		}
		order := s.Compare(v.Signed())
		if order != history.Earlier && (order != history.Unordered || s.Root == v.Root) {
			continue
		}
		f.host.Send(route, &wire.Objection{Snapshot: v.Signed()})
		f.ask(fresh.ReloadLag)
		f.timer.After(firstWait / 8 << min(f.objections, 6))
		f.objections++
		if f.objections >= maxObjections && order == history.Earlier {
			f.fail(fresh.Conflict, "the AP has an earlier snapshot than this node; if that AP is the right one, run `meshcache take-over` there")
		}
		return true
	}
	return false
}
