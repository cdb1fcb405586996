package pin

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

// maxFailures ends a round. Fewer do not, so one bad tile holds up no others.
const maxFailures = 16

// fetch reads the given tiles, until the round that began at start must make way.
func (r *areaRound) fetch(ctx context.Context, source tileSource, tiles []int, start time.Time) error {
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var (
		fetches  errgroup.Group
		failures []error // under Pinner.mu
		stopped  error
	)
	fetches.SetLimit(siteLanes)
	for _, i := range tiles {
		if r.p.turnOver(start) {
			stopped = errTurnOver
		}
		if stopped != nil || ctx.Err() != nil {
			break
		}
		fetches.Go(func() error {
			if !r.checkRoom(i) {
				return nil
			}
			askedAt := r.p.Now()
			m, err := source.read(ctx, r.keys[i])
			r.p.mu.Lock()
			defer r.p.mu.Unlock()
			switch {
			case err == nil:
				r.fetched(i, m, askedAt)
			case ctx.Err() != nil: // the round is over, through no fault of this tile
			case isCutOff(err):
				failures = append(failures, r.failure(i, err))
				giveUp()
			default:
				r.pin.sweep.states[i], failures = failed, append(failures, r.failure(i, err))
				if len(failures) >= maxFailures {
					giveUp()
				}
			}
			return nil
		})
	}
	_ = fetches.Wait() // the failures are kept above
	if len(failures) > 0 {
		return failures[0]
	}
	return cmp.Or(stopped, ctx.Err())
}

// checkRoom reports whether tile i may be asked for, and marks it as skipped if not. Tiles that are
// held stay current when there is no room for more.
func (r *areaRound) checkRoom(i int) bool {
	r.p.mu.Lock()
	defer r.p.mu.Unlock()
	_, held := r.held[r.keys[i]]
	switch sweep := r.pin.sweep; {
	case held || !r.atBound() && r.p.Limits.Fits(r.pinned.Plus(cache.Space{Bytes: r.mean(r.cost), Items: 1})):
		return true
	case sweep.absent[i]: // nothing is known to be lacking
		sweep.states[i] = checked
	default:
		sweep.states[i] = skipped
	}
	return false
}

// failure words a failed read, so that a tile which is held does not seem to be missing. It needs Pinner.mu.
func (r *areaRound) failure(i int, err error) error {
	if _, held := r.held[r.keys[i]]; held || r.pin.sweep.absent[i] {
		return fmt.Errorf("cannot check %q: %w", r.keys[i], err)
	}
	return fmt.Errorf("cannot fetch %q: %w", r.keys[i], err)
}

// fetched needs Pinner.mu.
func (r *areaRound) fetched(i int, m item.Meta, askedAt clock.Time) {
	sweep := r.pin.sweep
	if sweep.absent[i] {
		r.absent--
	}
	r.forget(r.keys[i])
	if m.Absent {
		r.absent++
	} else {
		r.hold(m)
	}
	sweep.states[i], sweep.absent[i], sweep.askedAt[i] = checked, m.Absent, askedAt
	sweep.asked++
	r.showProgress()
}
