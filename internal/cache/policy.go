package cache

import (
	"strings"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Replacement chooses what to evict. The TDS policies (Lim, Lee, Cao and Das,
// "A novel caching scheme") weigh δ, the hops to the nearest other copy, and
// τ = 1/(seconds since δ was last learned), which is at most 1.
type Replacement string

// The policies.
const (
	LRU  Replacement = "lru"
	TDSD Replacement = "tds-d" // least δ + τ
	TDST Replacement = "tds-t" // least τ
	TDSN Replacement = "tds-n" // least δ × τ
)

// Policy is what a cache admits and evicts. The zero value admits all, by LRU.
type Policy struct {
	Admission   int // Γ: a body that came fewer hops than this is not kept
	Replacement Replacement
}

func (p Policy) byUse() bool { return p.Replacement == "" || p.Replacement == LRU }

// worth returns the policy's value of e. The least is evicted.
func (p Policy) worth(e *Entry, now clock.Time) float64 {
	delta, tau := float64(e.Distance), 1/max(now.Sub(e.Measured).Seconds(), 1)
	switch p.Replacement {
	case TDSD:
		return delta + tau
	case TDST:
		return tau
	case TDSN:
		return delta * tau
	}
	return 0
}

// SetPolicy changes the policy from now on.
func (x *Index) SetPolicy(p Policy) { x.policy = p }

// Admits reports whether to keep a body that came over the given hops.
func (x *Index) Admits(key string, hops int) bool {
	return hops >= x.policy.Admission || x.entries[key] != nil || x.Pinned(key)
}

// Touch notes that an application has used e.
func (x *Index) Touch(e *Entry) {
	if x.policy.byUse() {
		x.requeue(e, e.Distance)
		x.SaveLater(e)
	}
}

// Lend notes that a node the given hops away is fetching e, which may be a row of a snapshot.
func (x *Index) Lend(e *Entry, hops int, now clock.Time) {
	if x.entries[e.Key] == e && (x.policy.byUse() || hops >= x.policy.Admission) {
		e.Measured = now
		x.requeue(e, min(e.Distance, hops))
	}
}

// Pin sets the prefixes of the keys that are never evicted.
func (x *Index) Pin(prefixes []string) {
	x.pins = prefixes
	x.Repin()
}

// Repin asks the listings again which entries are to stay.
func (x *Index) Repin() {
	// In order, since that decides the order in which equals are evicted.
	for _, e := range x.Sorted(func(e *Entry) bool { return e.pinned != x.wantsPin(e) }) {
		x.dequeue(e)
		x.setPinned(e, !e.pinned)
		x.enqueue(e)
	}
}

func (x *Index) wantsPin(e *Entry) bool { return x.Pinned(e.Key) && x.listings.Keeps(e) }

// setPinned must not be called while e is in a queue.
func (x *Index) setPinned(e *Entry, pin bool) {
	size := Space{x.costOf(e), 1}
	switch {
	case pin && !e.pinned:
		x.pinned = x.pinned.Plus(size)
		x.claim(e.Root(), pinned, 1)
	case !pin && e.pinned:
		x.pinned = x.pinned.Minus(size)
		x.claim(e.Root(), pinned, -1)
	}
	e.pinned = pin
}

// Pinned reports whether key lies under a pinned prefix.
func (x *Index) Pinned(key string) bool {
	for _, prefix := range x.pins {
		if strings.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}

// victim returns the entry to evict next, or nil if all are pinned.
//
// Every policy's worth falls with age among entries of one distance. So there
// is a queue for each distance, and only their heads need comparing.
func (x *Index) victim(now clock.Time) (least *Entry) {
	var leastWorth float64
	for _, q := range x.queues {
		if len(q) == 0 {
			continue
		}
		if w := x.policy.worth(q[0], now); least == nil || w < leastWorth || w == leastWorth && q[0].used < least.used {
			least, leastWorth = q[0], w
		}
	}
	return least
}

func (x *Index) requeue(e *Entry, distance int) {
	x.dequeue(e)
	x.uses++
	e.used, e.Distance = x.uses, distance
	x.enqueue(e)
}

func (x *Index) enqueue(e *Entry) {
	e.Distance = min(e.Distance, wire.MaxHops)
	if !e.pinned {
		x.queues[e.Distance].add(e)
	}
}

func (x *Index) dequeue(e *Entry) {
	if !e.pinned {
		x.queues[e.Distance].remove(e)
	}
}
