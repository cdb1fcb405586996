package torture

import (
	"slices"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/lineage"
)

// order checks that no node serves an earlier state of an item after a later one that it has kept.
// It goes by the true times at which the states began, and knows nothing of versions or generations.
type order struct {
	r         *run
	served    map[*world.Host]map[string][]served
	off       bool
	takeOvers []clock.Time // on a database that several APs share
}

// served is an answer that its node has kept.
type served struct {
	item.Meta
	at    clock.Time
	since clock.Time // the item was not in that state before
}

// clocksDiffer ends the check in a folder, where several APs need clocks that agree.
func (o *order) clocksDiffer() { o.off = o.off || o.r.DB.Folder }

func (o *order) tookOver() {
	if len(o.r.fronts) > 1 && !o.r.DB.Folder {
		o.takeOvers = append(o.takeOvers, o.r.Now())
	}
}

// isAmbiguous reports whether a state began so soon after a take-over that another AP may have signed it for the old generation.
func (o *order) isAmbiguous(since clock.Time) bool {
	const longest = lineage.Refresh * 101 / 100 // by a clock that drifts
	return slices.ContainsFunc(o.takeOvers, func(at clock.Time) bool { return at <= since && since.Sub(at) <= longest })
}

func (o *order) check(rd *read, got world.Outcome) {
	r, h := o.r, rd.host
	// A small cache forgets.
	if o.off || h.CacheBytes != 0 || h.CacheItems != 0 {
		return
	}
	versions, v := r.DB.History(rd.key), valueOf(got.Meta)
	until, _ := lastCurrent(versions, v)
	for _, before := range o.served[h][rd.key] {
		// Writes that commit at one instant give states that end as they begin.
		if before.at < got.Began && until <= before.since && valueOf(before.Meta) != v {
			r.fail(WentBack, "%v returned %v, after the node had served the later %v", rd, v, valueOf(before.Meta))
		}
	}
	if !r.trusts(h) || !h.Holds(got.Meta) {
		return
	}
	if o.served[h] == nil {
		o.served[h] = map[string][]served{}
	}
	all, now := o.served[h][rd.key], served{got.Meta, r.Now(), firstWithin(versions, v, got)}
	if !o.isAmbiguous(now.since) && (len(all) == 0 || all[len(all)-1].since < now.since) {
		o.served[h][rd.key] = append(all, now)
		r.tally.Ordered++
	}
}

// firstWithin returns when the earliest of the states began that an answer can stand for, given its age.
func firstWithin(versions []world.Version, v value, got world.Outcome) (since clock.Time) {
	current := value{absent: true}
	for _, next := range versions {
		if current == v && (got.Age == fresh.Unknown || got.Answered.Sub(next.From) <= got.Age) {
			break
		}
		current, since = valueOf(next.Meta), next.From
	}
	return since
}

// crashed forgets what a node may not have had on its disk yet.
func (o *order) crashed(h *world.Host) {
	for key, all := range o.served[h] {
		var stored []served
		for _, s := range all {
			// An absence may only have confirmed an earlier one, and that is stored later.
			if !s.Absent && o.r.Since(s.at) > world.WriteBehind {
				stored = append(stored, s)
			}
		}
		o.served[h][key] = stored
	}
	if slices.Contains(o.r.fronts, h) && len(o.r.fronts) > 1 {
		o.clocksDiffer() // it comes back with a lead
	}
}
