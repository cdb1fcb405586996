package torture

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

const (
	// homeward is the time that nodes take to go home, and the last late frame to arrive.
	homeward = 15 * time.Second
	// settling is what the mesh then gets to mend itself, with no traffic to help it.
	settling = 45 * time.Second
	// readLife is how long an operation may take on a healthy mesh.
	readLife = 2 * time.Minute
	// draining is how long transient tables may take to empty.
	draining = 30 * time.Second
)

// heal lets the mesh mend itself, and checks that it has.
func (r *run) heal() {
	if r.failure != nil {
		return
	}
	r.log("CALM: all faults have ended, and the nodes go home")
	for i, h := range r.Hosts {
		if pos, _ := h.Track.At(r.Now()); pos != r.homes[i] || h.Track.MaxSpeed() > 0 {
			r.walk(h, r.homes[i], homeward)
		}
		// A radio that came up while its machine slept is still off.
		r.After(time.Millisecond, func() { h.SetLink(true) })
	}
	if r.team != nil {
		r.team.approveStragglers()
	}
	r.await(homeward+settling+3*r.nap, func() bool { return false })
	r.awaitSchedules()
	if r.team != nil {
		r.team.awaitApprovals()
	}
	r.finishOperations()
	if r.post != nil {
		r.post.check()
	}

	rng := r.dice("recovery")
	r.workload.write(pick(rng, r.workload.keys...))
	r.finishOperations()
	for _, h := range r.nodes {
		r.mustRead(h, pick(rng, r.workload.keys...), fresh.Directives{})
		r.mustRead(h, pick(rng, r.workload.keys...), fresh.Directives{NoCache: true})
		if scheme := h.Engine.Status().Scheme; scheme != r.Settings.Scheme {
			r.fail(WrongScheme, "%s still runs %s, and the AP %s", h.Name, scheme, r.Settings.Scheme)
		}
	}
	if r.team != nil {
		r.team.check()
	}
	r.checkFollowers()
	r.checkSleep()
	r.checkPins()
	r.checkDrained()
	r.checkCarrying(rng)
}

// checkCarrying sends one node out of coverage, and another after it.
func (r *run) checkCarrying(rng dice) {
	complete := slices.DeleteFunc(slices.Clone(r.pinners), func(p *pinner) bool { return p.differs() != "" })
	if len(complete) == 0 || r.failure != nil {
		return
	}
	camp := pick(rng, complete...)
	courier := r.courierFor(camp)
	// Those who lose their relay may be left on a link so poor that their pins take minutes.
	strands := slices.ContainsFunc(r.nodes, func(h *world.Host) bool {
		return r.parent(h) == camp.host || courier != nil && r.parent(h) == courier.host
	})
	camp.walkOut()
	if courier != nil {
		courier.carry(camp)
	}
	if !strands {
		r.checkDrained()
	}
}

func (r *run) checkDrained() {
	draining := draining + 3*r.nap // a dozing neighbour's silence counts only while it is awake
	for end := r.Now().Add(draining); r.failure == nil && r.leftover() != ""; r.await(time.Second, func() bool { return false }) {
		if r.Now() >= max(end, r.workedAt.Add(draining)) {
			r.fail(Leak, "%s, %v after the last read, write and change to a pin", r.leftover(), draining)
		}
	}
}

// courierFor returns a node whose route does not lead through the one that is about to leave, or nil.
func (r *run) courierFor(camp *pinner) *pinner {
	if r.order.off {
		return nil // with no AP to object to, the word of one whose clock was ahead stands
	}
	for _, p := range r.pinners {
		parent := r.parent(p.host)
		if p != camp && p.hasRoom() && camp.hasRoom() && parent != nil && parent.AP && slices.Contains(r.workload.keys, pinned+"d") {
			return p
		}
	}
	return nil
}

func (r *run) mustRead(h *world.Host, key string, want fresh.Directives) {
	if r.failure != nil {
		return
	}
	r.workload.read(h, key, want, func(rd *read, o world.Outcome) {
		if o.Err != nil {
			r.fail(NotHealed, "%v failed %v after the last fault: %v", rd, r.Since(r.calm).Round(time.Second), o.Err)
		}
	})
	r.finishOperations()
}

func (r *run) finishOperations() {
	w := r.workload
	switch {
	case r.await(readLife, func() bool { return len(w.reading)+w.writing == 0 }):
	case w.writing > 0:
		r.fail(Endless, "%d writes have not ended", w.writing)
	default:
		r.fail(Endless, "%v has not ended", w.reading[slices.Min(slices.Collect(maps.Keys(w.reading)))])
	}
}

// leftover names a transient table that is not empty, if there is one.
func (r *run) leftover() string {
	for _, h := range r.machines() {
		if h == r.stranger {
			continue
		}
		for _, t := range h.Engine.Tables() {
			if t.Transient && t.Size != 0 {
				return fmt.Sprintf("%s has %d %s", h.Name, t.Size, t.Name)
			}
		}
	}
	return ""
}
