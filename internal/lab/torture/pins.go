package torture

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// pinned is the prefix that nodes pin.
const pinned = "short/"

// wilderness is out of every host's range, and out of the way of all who roam.
var wilderness = geo.Vec{East: -3000, North: -3000}

// pinner plays the part of package pin for one node, in virtual time.
type pinner struct {
	r    *run
	host *world.Host
	rng  dice
	kept map[string]*kept
}

// schedulePins has some nodes refresh their pin now and then. A round from the
// cached listing alone is what a daemon does when it starts.
func (r *run) schedulePins() {
	rng := r.dice("pins")
	share := pick(rng, 0, 0, 0.3, 1)
	for _, h := range r.nodes {
		if !rng.chance(share) {
			continue
		}
		p := &pinner{r, h, rng, map[string]*kept{}}
		r.pinners = append(r.pinners, p)
		r.log("%s pins %s", h.Name, pinned)
		h.Pin(pinned, listing.Pages(pinned))
		for range 1 + rng.IntN(8) {
			r.At(clock.Time(rng.between(0, time.Duration(r.calm))), func() { p.round(rng.chance(0.7), func(bool) {}) })
		}
	}
}

// hurryPin starts a round on a node that expects to lose its route.
func (r *run) hurryPin(h *world.Host) {
	if p := r.pinnerOf(h); p != nil && r.Now() < r.calm {
		r.After(0, func() { p.round(true, func(bool) {}) })
	}
}

// round reads the listing and, if that was validated, what the cache lacks of
// it. It calls done with whether the cache then had every item.
func (p *pinner) round(validated bool, done func(complete bool)) {
	p.list(engine.Listing{Validated: validated}, listing.Cursor{Prefix: pinned}, func(l engine.Listing, ok bool) {
		if !ok {
			done(false)
			return
		}
		// Much can happen between the reading of a listing and its use.
		p.r.After(p.rng.between(0, pick(p.rng, 0, 2*time.Second)), func() {
			result, ok := p.reconcile(l)
			if !ok || !validated {
				done(false)
				return
			}
			keys := result.Unlisted
			for _, m := range result.Missing {
				keys = append(keys, m.Key)
			}
			p.fetch(keys, func() {
				result, ok := p.reconcile(l)
				done(ok && !result.Unproven && len(result.Missing)+len(result.Unlisted) == 0)
			})
		})
	})
}

func (p *pinner) list(l engine.Listing, at listing.Cursor, done func(engine.Listing, bool)) {
	p.host.Read(at.Key(), fresh.Directives{NoCache: l.Validated, OnlyIfCached: !l.Validated}, func(o world.Outcome) {
		if o.Err != nil {
			done(l, false)
			return
		}
		page, err := listing.Parse(at, o.Body)
		if err != nil {
			p.r.fail(Forged, "%s read a listing that no AP made: %v", p.host.Name, err)
			return
		}
		l.Pages = append(l.Pages, engine.ListedPage{Page: page, Hash: o.Meta.Hash})
		if page.Next == "" {
			done(l, true)
			return
		}
		p.list(l, listing.Cursor{Prefix: pinned, After: page.Next}, done)
	})
}

func (p *pinner) reconcile(l engine.Listing) (engine.Reconciliation, bool) {
	result, ok := p.host.Reconcile(l)
	if ok {
		p.r.tally.Listings++
		p.r.log("%s applies %d pages of its listing, and lacks %d items", p.host.Name, len(l.Pages), len(result.Missing))
		p.r.checkAges(p.host)
	}
	return result, ok
}

func (p *pinner) fetch(keys []string, done func()) {
	if len(keys) == 0 {
		done()
		return
	}
	request := engine.Read{Key: keys[0], Want: fresh.Directives{NoCache: true}, Background: true}
	p.r.workload.begin(p.host, request, func(*read, world.Outcome) { p.fetch(keys[1:], done) })
}

// walkOut completes the pin on a healed mesh and takes the node out of coverage.
// There it must have every pinned item, and must not call any of them current.
func (p *pinner) walkOut() {
	r, h := p.r, p.host
	ended, complete := false, false
	h.Scrub()
	p.round(true, func(ok bool) { ended, complete = true, ok })
	r.await(readLife, func() bool { return ended })
	if !complete {
		if h.CacheBytes == 0 && h.CacheItems == 0 {
			r.fail(PinIncomplete, "%s has room for its pin, but cannot complete it", h.Name)
		}
		return
	}
	// In a small cache, these reads compete with the pin. A scheme that allows staleness may also
	// answer one with a peer's copy of an item that was just deleted, which stays until the next round.
	revived := map[string]bool{}
	for _, key := range r.workload.keys {
		got := r.mustRead(h, key, fresh.Directives{})
		revived[key] = got.Source == fresh.Peer && !got.Meta.Absent && r.DB.Current(key).Absent
	}
	r.log("%s leaves coverage", h.Name)
	r.walk(h, wilderness, 10*time.Second)
	r.await(10*time.Second, func() bool { return false })
	for _, key := range r.workload.keys {
		if strings.HasPrefix(key, pinned) && !revived[key] && !p.isOrphan(key) {
			p.checkOffline(key)
		}
	}
}

// isOrphan reports whether the database lacks an item that the node has from an earlier generation.
func (p *pinner) isOrphan(key string) bool {
	own := p.host.Cache().Get(key)
	hasMovedOn := func(front *world.Host) bool { return front.Lineage().Generation != own.Position.Generation }
	return p.r.DB.Current(key).Absent && own != nil && slices.ContainsFunc(p.r.fronts, hasMovedOn)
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
