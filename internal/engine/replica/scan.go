package replica

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

const (
	// MaxScans bounds those under way.
	MaxScans = 1024
	// maxBrowsed bounds the prefixes whose nodes are held for having been scanned.
	maxBrowsed = 32
	// longestScan is for an AP that says that it is still taking its first snapshot.
	longestScan = 2 * time.Minute
)

// Scan asks for the AP's first items under a prefix and past a key, whether or not they are pinned.
type Scan struct {
	Prefix, After string
	Limit         int        // with zero, it finds out only whether they can be listed
	Began         clock.Time // a snapshot that has been asked for since then will do
}

// Listing ends a Scan.
type Listing struct {
	Items   []item.Meta
	Age     time.Duration
	Stale   bool // no AP has been asked, or none has answered
	OnSite  bool // the keys are an upstream site's, which has no list
	Failure *fresh.Failure
}

type scan struct {
	Scan
	set      *Set
	keys     tree.Spans
	done     func(Listing)
	began    clock.Time
	fetching bool
	failure  *fresh.Failure // why only a snapshot that is held can answer it
}

// Scan later calls done.
func (s *Set) Scan(q Scan, done func(Listing)) {
	if len(s.scans) >= MaxScans {
		done(Listing{Failure: &fresh.Failure{Cause: fresh.Overloaded, Detail: fmt.Sprintf("%d listings are under way already", MaxScans)}})
		return
	}
	s.scans = append(s.scans, &scan{Scan: q, set: s, keys: tree.Under(q.Prefix).Past(q.After), done: done, began: s.Clock.Now()})
	s.wake()
}

func (sc *scan) step() {
	s, mounts := sc.set, sc.set.host.Mounts(tree.Under(sc.Prefix))
	standing, failure := s.host.Standing(sc.Prefix)
	switch waited := s.Clock.Since(sc.began); {
	case sc.fetching:
		return
	case standing == Meeting && waited < fetch.Patience:
		s.timer.Within(fetch.Patience - waited)
		return
	case len(mounts) == 0:
		sc.end(Listing{Failure: failure})
		return
	case waited >= longestScan:
		sc.failure = &fresh.Failure{Cause: fresh.Timeout, Detail: "the AP is still listing its items"}
	default:
		s.timer.Within(longestScan - waited)
	}

	mounts = slices.DeleteFunc(mounts, func(l wire.Lineage) bool { return l.Site })
	all, waiting := Listing{OnSite: len(mounts) == 0}, false
	for _, l := range mounts {
		part, ready := sc.list(l.Prefix)
		waiting = waiting || !ready
		all.Items, all.Age = append(all.Items, part.Items...), max(all.Age, part.Age)
		all.Stale, all.Failure = all.Stale || part.Stale, cmp.Or(all.Failure, part.Failure)
	}
	if !waiting {
		slices.SortFunc(all.Items, func(a, b item.Meta) int { return cmp.Compare(a.Key, b.Key) })
		all.Items = all.Items[:min(len(all.Items), sc.Limit)]
		sc.end(all)
	}
}

func (sc *scan) end(l Listing) {
	sc.set.scans = slices.DeleteFunc(sc.set.scans, func(other *scan) bool { return other == sc })
	sc.done(l)
}

// list returns one mount's part of the answer, or reports false if that is on its way.
func (sc *scan) list(mount string) (Listing, bool) {
	if sc.Limit == 0 {
		return Listing{}, true
	}
	s, f := sc.set, sc.set.feedOf(mount)
	_, failure := s.host.Standing(mount)
	asked := f.question != nil && f.question.began >= sc.Began
	if asked {
		failure = cmp.Or(failure, f.failure)
	}
	failure = cmp.Or(failure, sc.failure)
	switch {
	case failure != nil:
		return sc.fallBack(mount, failure), true
	case f.answered < sc.Began || f.latest == nil:
		if !asked {
			f.ask(fresh.ReloadLag)
		}
		return Listing{}, false
	}
	older := sc.remember(f.latest)
	l, lacking := sc.collect(f.latest)
	if lacking != nil && !sc.fetching {
		sc.fetching = true
		s.fetchNode(route, *lacking, older, sc.arrived)
	}
	return l, lacking == nil
}

func (sc *scan) arrived(n *tree.Node) {
	if n == nil {
		sc.failure = &fresh.Failure{Cause: fresh.Timeout, Detail: "the AP's list of items did not come"}
	}
	sc.fetching = false
	sc.set.wake()
}

// remember has the nodes that are fetched of a snapshot stay, and returns the tree that was last scanned there.
func (sc *scan) remember(snapshot *cache.Snapshot) tree.Tree {
	s, keys := sc.set, tree.Under(sc.Prefix)
	older := tree.Tree{Source: s.Index}
	s.browsed = slices.DeleteFunc(s.browsed, func(r cache.Range) bool {
		if r.Mount == snapshot.Mount && r.Root != snapshot.Root {
			older = r.In(s.Index)
		}
		return r.Root == snapshot.Root && slices.Equal(r.Keys, keys)
	})
	s.browsed = append(s.browsed[max(len(s.browsed)+1-maxBrowsed, 0):], cache.Range{Snapshot: snapshot, Keys: keys})
	return older
}

// fallBack answers from the newest snapshot of which enough is held.
func (sc *scan) fallBack(mount string, failure *fresh.Failure) Listing {
	s, best := sc.set, Listing{Failure: failure}
	var held []*cache.Snapshot
	for _, r := range s.replicas() {
		for _, v := range r.views {
			held = append(held, v.Snapshot)
		}
	}
	for _, r := range s.browsed {
		held = append(held, r.Snapshot)
	}
	var newest *cache.Snapshot
	for _, snapshot := range held {
		if snapshot.Mount != mount || newest != nil && (!s.follows(snapshot.Signed()) || !s.isLater(snapshot.Signed(), newest.Signed())) {
			continue
		}
		if l, lacking := sc.collect(snapshot); lacking == nil {
			l.Stale = true
			best, newest = l, snapshot
		}
	}
	return best
}

// collect returns the items that are asked for, or the first place that is needed and not held.
func (sc *scan) collect(snapshot *cache.Snapshot) (l Listing, lacking *tree.Place) {
	s := sc.set
	l.Age = (&cache.Entry{AsOf: s.host.Date(snapshot.Current())}).Age(s.Clock.Now())
	for p, n := range snapshot.In(s.Index).Walk(sc.keys) {
		if n == nil {
			return l, &p
		}
		for _, row := range n.Rows() {
			if n.Height == 0 && row.Gap == wire.NoGap && sc.keys.Has(row.Key) {
				l.Items = append(l.Items, row.Meta)
			}
		}
		if len(l.Items) >= sc.Limit {
			break
		}
	}
	return l, nil
}
