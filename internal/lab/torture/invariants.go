package torture

import (
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	// glance is the time between looks at the routes.
	glance = 500 * time.Millisecond
	// loopLife is how long a loop may last: an idle node need not learn that its
	// route has gone until its parent's next beacon, 33 s on at most.
	loopLife = 35 * time.Second
)

// watch checks what must hold at all times, from now until the run ends.
func (r *run) watch() {
	var loops map[*world.Host]clock.Time
	for _, h := range r.Hosts {
		r.checkTables(h)
		r.noteMet(h)
		if r.air.liar != nil && r.air.liar.share > 0 {
			r.checkAges(h)
		}
		loop := r.loopThrough(h)
		if loop == nil {
			continue
		}
		since, known := r.loops[h]
		if !known {
			since = r.Now()
			r.log("%s is on a loop: %s", h.Name, names(loop))
		}
		if loops == nil {
			loops = map[*world.Host]clock.Time{}
		}
		loops[h] = since
		r.tally.Loop = max(r.tally.Loop, r.Since(since))
		if r.Since(since) > loopLife {
			r.fail(Loop, "the routes of %s have formed a loop for %v", names(loop), r.Since(since))
		}
	}
	for _, box := range r.Boxes {
		r.checkTables(box)
	}
	for _, p := range r.pinners {
		p.checkKept()
	}
	r.loops = loops
	r.After(glance, r.watch)
}

// parent returns h's next hop, or nil if it has none or is not forwarding.
func (r *run) parent(h *world.Host) *world.Host {
	if h.Engine == nil || h.Suspended() {
		return nil
	}
	route, _ := h.Route()
	return r.Host(route.Via)
}

// loopThrough returns the loop that h is on. One through a member that is
// lying does not count: it could as well drop the traffic.
func (r *run) loopThrough(h *world.Host) []*world.Host {
	at := h
	for range r.Hosts {
		at = r.parent(at)
		if at == nil || r.air.liar != nil && r.air.liar.host == at && r.air.liar.share > 0 {
			return nil
		}
		if at == h {
			loop := []*world.Host{h}
			for at = r.parent(h); at != h; at = r.parent(at) {
				loop = append(loop, at)
			}
			return loop
		}
	}
	return nil
}

func (r *run) checkTables(h *world.Host) {
	if h.Engine == nil {
		return
	}
	for _, t := range h.Engine.Tables() {
		if t.Size < 0 || t.Size > t.Bound {
			r.fail(Unbounded, "%s has %d %s; the bound is %d", h.Name, t.Size, t.Name, t.Bound)
		}
	}
}

// checkAges holds the age of each of a node's copies against the database's
// history. A copy that passes for young is a failure even if nobody reads it.
func (r *run) checkAges(h *world.Host) {
	if h.AP || h.Engine == nil || h.Suspended() || r.mayFollowStranger(h) {
		return
	}
	h.Flush()
	for _, held := range h.Node().List("", "", len(r.workload.everyKey)+r.fillers) {
		versions := r.DB.History(held.Key)
		i := slices.IndexFunc(versions, func(v world.Version) bool { return v.Hash.String() == held.Hash })
		if i < 0 {
			r.fail(Forged, "%s holds %s as %s, which it never was", h.Name, short(held.Key), held.Hash)
			return
		}
		until, _ := lastCurrent(versions, valueOf(versions[i].Meta))
		if held.Age != nil && r.Since(until).Seconds() > *held.Age {
			r.fail(AgeUnderstated, "%s gives its copy of %s an age of %.6f s, but it was replaced %v ago", h.Name, short(held.Key), *held.Age, r.Since(until))
		}
	}
}

func names(hosts []*world.Host) string {
	all := make([]string, len(hosts))
	for i, h := range hosts {
		all[i] = h.Name
	}
	return strings.Join(all, ", ")
}
