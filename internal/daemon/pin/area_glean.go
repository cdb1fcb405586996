package pin

import (
	"context"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// maxBarren is how many tiles in a row the neighbours may have no news of before a round stops asking. Each is a flood.
const maxBarren = 64

var anyAge = fresh.Directives{MaxStale: fresh.Within(fresh.Unknown)}

// Met has the areas on sites ask the neighbours for their tiles, since one is new. It never waits.
func (p *Pinner) Met() {
	p.eachSwept(func(n *pin) { n.ungleaned, n.due = len(n.sweep.states), earlier(n.due, n.began.Add(hurryGap)) })
}

// glean searches the nodes in reach for tiles that are missing or newer, each of which comes with its own proof.
// It goes on from where it last stopped, and once round the area for each meeting.
func (r *areaRound) glean(ctx context.Context) error {
	if err := r.survey(ctx); err != nil {
		return err
	}
	start, sweep := time.Now(), r.pin.sweep
	for barren := 0; barren < maxBarren && r.takeUngleaned() && ctx.Err() == nil; {
		i := r.nextToGlean()
		old, held := r.held[r.keys[i]]
		if !held && (r.atBound() || sweep.absent[i]) {
			continue
		}
		result, body, err := r.p.node.Read(ctx, r.keys[i], anyAge)
		if body != nil {
			body.Close()
		}
		if err != nil || held && result.Source == fresh.Local && result.Meta.Version == old.Version {
			barren++
			continue
		}
		barren = 0
		r.p.locked(func() { r.gleaned(i, result.Meta) })
		if r.p.turnOver(start) {
			return errTurnOver
		}
	}
	return r.survey(ctx)
}

func (r *areaRound) takeUngleaned() (more bool) {
	r.p.locked(func() {
		more = r.pin.ungleaned > 0
		r.pin.ungleaned = max(r.pin.ungleaned-1, 0)
	})
	return more
}

func (r *areaRound) nextToGlean() int {
	sweep := r.pin.sweep
	i := sweep.gleanFrom
	sweep.gleanFrom = (i + 1) % len(r.keys)
	return i
}

// gleaned counts a copy from a neighbour, and leaves the tile to be checked with the AP. It needs Pinner.mu.
func (r *areaRound) gleaned(i int, m item.Meta) {
	sweep := r.pin.sweep
	r.forget(r.keys[i])
	if m.Absent {
		r.absent++
	} else {
		r.hold(m)
	}
	sweep.absent[i] = m.Absent
	r.showProgress()
}
