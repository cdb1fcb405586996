package torture

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

// pinned is the prefix that nodes pin.
const pinned = "short/"

// pinLife is how long a pin may take to follow. Behind a roadside AP it asks once a minute.
const pinLife = 2 * time.Minute

// wilderness is out of every host's range, and out of the way of all who roam.
var wilderness = geo.Vec{East: -3000, North: -3000}

// pinner is a node with a pin.
type pinner struct {
	r    *run
	host *world.Host
	kept map[string]*kept
}

// addFillers gives some databases enough items that never change for their trees to have branches.
func (r *run) addFillers() {
	r.fillers = pick(r.dice("fillers"), 0, 0, 60)
	for i := range r.fillers {
		r.DB.Write(fmt.Sprintf("%s%c%d", pinned, "ace"[i%3], i), fmt.Append(nil, i), nil)
	}
}

// schedulePins has some nodes pin, and their users check that now and then.
func (r *run) schedulePins() {
	rng := r.dice("pins")
	share := pick(rng, 0, 0, 0.3, 1)
	for _, h := range r.nodes {
		if !rng.chance(share) {
			continue
		}
		r.pinners = append(r.pinners, &pinner{r, h, map[string]*kept{}})
		r.log("%s pins %s", h.Name, pinned)
		h.Pin(pinned)
		for range rng.IntN(4) {
			r.At(clock.Time(rng.between(0, time.Duration(r.calm))), func() { h.Handle(engine.Check{Name: pinned}) })
		}
	}
}

func (r *run) notePin(h *world.Host, s replica.Status) {
	r.log("%s's pin is %s, with %d of %d items. %s", h.Name, s.State, s.ItemsDone, s.Items, s.Problem)
	if s.State != status.PinComplete {
		return
	}
	r.tally.Snapshots++
	r.workedAt = r.Now()
	if _, connected := h.Route(); !connected {
		r.tally.Carried++
	}
	r.After(0, func() { r.checkAges(h) })
}

// courier sends one node with a pin away, and later another after it, whose visit the end of the fault cuts short.
func (s *saboteur) courier(d time.Duration) (string, func()) {
	if len(s.pinners) == 0 {
		return "nobody has a pin", func() {}
	}
	camp, courier := pick(s.rng, s.pinners...).host, pick(s.rng, s.pinners...).host
	from, _ := camp.Track.At(s.Now())
	start, _ := courier.Track.At(s.Now())
	// The walks must not be faster than a beacon can tell.
	place := from.Add(geo.Vec{North: -min(2*side, 50*d.Seconds())})
	s.walk(camp, place, d/4+time.Millisecond)
	if courier != camp && start.Sub(place).Len() < 75*d.Seconds() {
		s.After(d/2, func() { s.walk(courier, place.Add(geo.Vec{East: 20}), d/4+time.Millisecond) })
	}
	return courier.Name + " to " + camp.Name, func() {
		s.walk(camp, from, 5*time.Second)
		s.walk(courier, start, 8*time.Second)
	}
}

// hasRoom reports whether the node's cache is as large as any pin.
func (p *pinner) hasRoom() bool { return p.host.CacheBytes == 0 && p.host.CacheItems == 0 }

// differs names a pinned item that the node does not have as the database does, or returns "".
func (p *pinner) differs() string {
	for _, key := range p.r.workload.keys {
		if strings.HasPrefix(key, pinned) && !p.host.Holds(p.r.DB.Current(key)) && !p.isOrphan(key) {
			return key
		}
	}
	if s := p.host.Pinned(); s.State != status.PinComplete && s.State != status.PinEmpty {
		return fmt.Sprintf("its state, which is %s (%s)", s.State, s.Problem)
	}
	return ""
}

// checkPins has every pin come to equal the database, with nobody's help.
func (r *run) checkPins() {
	for _, p := range r.pinners {
		p.host.Scrub()
	}
	for _, p := range r.pinners {
		if p.hasRoom() {
			p.await(pinLife)
		}
	}
}

func (p *pinner) await(limit time.Duration) {
	r := p.r
	for end := r.Now().Add(limit); r.failure == nil && p.differs() != ""; r.await(glance, func() bool { return false }) {
		if r.Now() >= end {
			r.fail(PinIncomplete, "%s has room for its pin, but after %v that differs in %s", p.host.Name, limit, p.differs())
		}
	}
}

// carry has a change reach a node in the wilderness, by another that walks out to it.
func (p *pinner) carry(to *pinner) {
	r := p.r
	r.workload.write(pinned + "d")
	r.finishOperations()
	p.await(pinLife)
	// It may have held that body before. And in a folder, only a full scan puts the word of two APs in order.
	p.host.Check(pinLife)
	r.log("%s walks out to %s", p.host.Name, to.host.Name)
	r.walk(p.host, wilderness.Add(geo.Vec{East: 20}), 20*time.Second)
	to.await(pinLife)
}

// walkOut takes a node whose pin is complete out of coverage.
// There it must have every pinned item, and must not call any of them current.
func (p *pinner) walkOut() {
	r, h := p.r, p.host
	// In a small cache, these reads compete with the pin.
	for _, key := range r.workload.keys {
		r.mustRead(h, key, fresh.Directives{})
	}
	r.log("%s leaves coverage", h.Name)
	r.walk(h, wilderness, 10*time.Second)
	r.await(10*time.Second, func() bool { return false })
	for _, key := range r.workload.keys {
		if strings.HasPrefix(key, pinned) && !p.isOrphan(key) {
			p.checkOffline(key)
		}
	}
}

// isOrphan reports whether the database lacks an item that the node has from an earlier generation.
func (p *pinner) isOrphan(key string) bool {
	own := p.host.Copy(key)
	hasMovedOn := func(front *world.Host) bool { return front.Lineage().Generation != own.Position.Generation }
	return p.r.DB.Current(key).Absent && own != nil && !own.Absent && slices.ContainsFunc(p.r.fronts, hasMovedOn)
}

func (p *pinner) checkOffline(key string) {
	r, current := p.r, p.r.DB.Current(key)
	r.workload.read(p.host, key, fresh.Directives{MaxStale: fresh.Within(fresh.Unknown)}, func(rd *read, o world.Outcome) {
		r.tally.Offline++
		hasBody := o.Err == nil && !o.Meta.Absent
		if hasBody == current.Absent || !bytes.Equal(o.Body, r.workload.bodies[current.Hash]) {
			r.fail(PinIncomplete, "%v gave %v (error: %v), but the pin was complete and the item is %v", rd, valueOf(o.Meta), o.Err, valueOf(current))
		}
	})
	r.workload.read(p.host, key, fresh.Directives{NoCache: true}, func(rd *read, o world.Outcome) {
		if o.Err == nil {
			r.fail(Stale, "%v was answered out of coverage", rd)
		}
	})
	r.finishOperations()
}

// walk has h go straight to a place, and arrive after d.
func (r *run) walk(h *world.Host, to geo.Vec, d time.Duration) {
	from, _ := h.Track.At(r.Now())
	h.SetTrack(mobility.Path([]mobility.Waypoint{{At: r.Now(), Pos: from}, {At: r.Now().Add(d), Pos: to}}))
}
