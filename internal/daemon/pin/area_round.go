package pin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// maxCover bounds the prefixes that protect an area, since the cache tries each on every key.
const maxCover = 256

var errNoTiles = &permanentError{status.PinEmpty, replica.NoTiles}

// areaRound carries a sweep further. While tiles are being fetched, Pinner.mu guards its counts and the sweep.
type areaRound struct {
	p        *Pinner
	pin      *pin
	keys     []string
	maxBytes int64

	held   map[string]item.Meta
	bytes  int64       // of the tiles held
	cost   int64       // what those take of the cache
	absent int         // tiles that are known to be
	pinned cache.Space // what all pins hold
}

func (p *Pinner) newAreaRound(n *pin) *areaRound {
	r := &areaRound{p: p, pin: n, keys: n.id.area.Keys()}
	p.locked(func() { r.maxBytes = n.Area.MaxBytes })
	return r
}

func (r *areaRound) run(ctx context.Context) error {
	start, sweep := time.Now(), r.pin.sweep
	source := tileSource{r.p.node, &r.p.pace}
	if !r.p.isConnected() {
		return r.cannotAsk(&fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"})
	}
	reopened := r.p.reopenAfterReturn(r.pin)
	if !reopened && sweep.over(r.p.Now(), r.p.Interval) {
		sweep.begin(r.p.Now())
	}
	if !r.pin.fitted {
		if err := r.admit(ctx, source); err != nil {
			return err
		}
	}
	if err := r.survey(ctx); err != nil {
		return err
	}
	if err := r.fetch(ctx, source, r.due(), start); err != nil {
		return err
	}
	return r.conclude(ctx)
}

// cannotAsk words the failure of a round that did not get as far as a tile.
func (r *areaRound) cannotAsk(err error) error {
	r.p.mu.Lock()
	defer r.p.mu.Unlock()
	if r.pin.ItemsDone > 0 && r.pin.ItemsDone == r.pin.Items {
		return fmt.Errorf("cannot check the tiles: %w", err)
	}
	return fmt.Errorf("cannot ask for the tiles: %w", err)
}

// admit refuses a new area that is estimated to pass its bound, or not to fit.
func (r *areaRound) admit(ctx context.Context, source tileSource) error {
	estimate, space, err := r.p.estimate(ctx, source, r.keys)
	if err != nil {
		return err
	}
	if err := r.survey(ctx); err != nil {
		return err
	}
	has := fmt.Sprintf("%d tiles of about %s", estimate.Tiles, replica.Bytes(estimate.Bytes))
	if r.maxBytes > 0 && estimate.Bytes > r.maxBytes {
		return &permanentError{status.PinRefused, fmt.Sprintf("it has %s, and its bound is %s; raise --max-size, or pin less", has, replica.Bytes(r.maxBytes))}
	}
	need := r.pinned.Minus(cache.Space{Bytes: r.cost, Items: len(r.held)}).Plus(space).Plus(r.p.reservedByOthers(r.pin))
	if !r.p.Limits.Fits(need) {
		return &permanentError{status.PinRefused, replica.NoRoom(r.p.Limits, has, "about ", need)}
	}
	r.p.amend(func() { r.pin.fitted = true })
	return nil
}

// survey finds out which tiles the cache holds. One that has been current since the sweep began needs no asking.
func (r *areaRound) survey(ctx context.Context) error {
	index := make(map[string]int, len(r.keys))
	for i, key := range r.keys {
		index[key] = i
	}
	sweep := r.pin.sweep
	now := r.p.Now()
	elapsed := now.Sub(sweep.began).Seconds()
	copies, pinned, err := r.p.node.Survey(ctx, func(key string) bool {
		_, ours := index[key]
		return ours
	})
	if err != nil {
		return err
	}
	r.held, r.bytes, r.cost, r.absent = make(map[string]item.Meta, len(copies)), 0, 0, 0
	for _, it := range copies {
		r.hold(metaOf(it))
		sweep.absent[index[it.Key]] = false
		if it.Age != nil && *it.Age <= elapsed {
			sweep.states[index[it.Key]] = checked
		}
	}
	r.pinned = pinned
	for _, absent := range sweep.absent {
		if absent {
			r.absent++
		}
	}
	r.p.locked(func() {
		r.showProgress()
		if len(r.held) > 0 && len(r.held)+r.absent == len(r.keys) {
			r.pin.completed = r.currentAt(now, copies)
		}
	})
	return nil
}

// recount has the sweep go back for the tiles that the cache has lost.
func (r *areaRound) recount(ctx context.Context) error {
	if err := r.survey(ctx); err != nil {
		return err
	}
	sweep := r.pin.sweep
	for i, key := range r.keys {
		if _, held := r.held[key]; !held && !sweep.absent[i] && sweep.states[i] == checked {
			sweep.states[i] = unchecked
		}
	}
	return nil
}

// currentAt returns when the oldest of the area's tiles and absences was current, or nil if a tile's
// age is unknown. The ages were taken after now, so it errs on the old side.
func (r *areaRound) currentAt(now clock.Time, copies []status.Item) *clock.Time {
	oldest := now
	for _, it := range copies {
		if it.Age == nil {
			return nil
		}
		oldest = min(oldest, now.Add(-time.Duration(*it.Age*float64(time.Second))))
	}
	for i, absent := range r.pin.sweep.absent {
		if absent {
			oldest = min(oldest, r.pin.sweep.askedAt[i])
		}
	}
	return &oldest
}

func (r *areaRound) hold(m item.Meta) {
	cost := r.p.Limits.Expected(m)
	r.held[m.Key], r.bytes, r.cost = m, r.bytes+m.Size, r.cost+cost
	r.pinned = r.pinned.Plus(cache.Space{Bytes: cost, Items: 1})
}

func (r *areaRound) forget(key string) {
	m, held := r.held[key]
	if !held {
		return
	}
	delete(r.held, key)
	cost := r.p.Limits.Expected(m)
	r.bytes, r.cost = r.bytes-m.Size, r.cost-cost
	r.pinned = r.pinned.Minus(cache.Space{Bytes: cost, Items: 1})
}

// mean returns each held tile's share of a sum, which is the best guess at that of a missing one.
func (r *areaRound) mean(sum int64) int64 { return sum / int64(max(len(r.held), 1)) }

// showProgress needs Pinner.mu.
func (r *areaRound) showProgress() {
	n, missing := r.pin, len(r.keys)-r.absent-len(r.held)
	n.Items, n.ItemsDone = len(r.held)+missing, len(r.held)
	n.Bytes, n.BytesDone = r.bytes+r.mean(r.bytes)*int64(missing), r.bytes
	n.reserved = cache.Space{Bytes: r.mean(r.cost) * int64(missing), Items: missing}
}

// due returns the tiles to ask about: the missing ones, then the rest, and last those that have failed.
func (r *areaRound) due() []int {
	var missing, known, again []int
	for i, state := range r.pin.sweep.states {
		_, held := r.held[r.keys[i]]
		switch {
		case state == failed:
			again = append(again, i)
		case state != unchecked:
		case held || r.pin.sweep.absent[i]:
			known = append(known, i)
		default:
			missing = append(missing, i)
		}
	}
	// Oldest first, or visits too short for a whole sweep would all check the same tiles.
	askedAt := r.pin.sweep.askedAt
	slices.SortStableFunc(known, func(a, b int) int { return cmp.Compare(askedAt[a], askedAt[b]) })
	return slices.Concat(missing, known, again)
}

// conclude says how the pin stands once no tile is left to ask about.
func (r *areaRound) conclude(ctx context.Context) error {
	// A read can succeed without its body being kept.
	r.p.node.Sync(ctx)
	if err := cmp.Or(r.survey(ctx), r.p.diskError()); err != nil {
		return err
	}
	sweep := r.pin.sweep
	if sweep.has(skipped) {
		return &permanentError{status.PinOutgrown, r.outgrown()}
	}
	var lost error
	for i, key := range r.keys {
		if _, held := r.held[key]; !held && !sweep.absent[i] {
			sweep.states[i], lost = failed, fmt.Errorf("%q was fetched, but the cache did not keep it", key)
		}
	}
	if lost == nil && len(r.held) == 0 {
		return errNoTiles
	}
	return lost
}

func (r *areaRound) outgrown() string {
	if r.atBound() {
		return fmt.Sprintf("it has reached its bound of %s; raise --max-size, or pin less", replica.Bytes(r.maxBytes))
	}
	return replica.NoRoom(r.p.Limits, fmt.Sprintf("%d tiles of about %s", r.pin.Items, replica.Bytes(r.pin.Bytes)), "about ", r.pinned.Plus(r.pin.reserved))
}

func (r *areaRound) atBound() bool { return r.maxBytes > 0 && r.bytes >= r.maxBytes }
