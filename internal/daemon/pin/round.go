package pin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/status"
)

// restore recovers a pin's progress, and the ages of its items, from the listing
// that the cache holds: a daemon may start with no AP in reach.
func (p *Pinner) restore(ctx context.Context, n *pin) {
	if n.sweep != nil {
		_ = p.newAreaRound(n).survey(ctx) // it fails only if the daemon is stopping
	} else if inv, err := p.list(ctx, n.Prefix, ownCopy); err == nil {
		_, _ = p.reconcile(ctx, n, inv) // it fails only if the daemon is stopping
	}
}

func (p *Pinner) round(ctx context.Context, n *pin) error {
	if n.sweep != nil {
		return p.newAreaRound(n).run(ctx)
	}
	inv, err := p.list(ctx, n.Prefix, current)
	if err != nil {
		return err
	}
	result, err := p.reconcile(ctx, n, inv)
	if err != nil {
		return err
	}
	// An older pin has the first claim on the space that it has yet to fill.
	taken := result.Pinned
	if !n.fitted {
		taken = taken.Plus(p.reservedByOthers(n))
	}
	if need := taken.Plus(growth(result.Missing)); inv.cut || result.Unproven || !p.Limits.Fits(need) {
		text := p.tooLarge(inv, need)
		if !n.fitted {
			return &permanentError{status.PinRefused, text}
		}
		err := p.fetch(ctx, n, p.affordable(result))
		if err == nil || errors.Is(err, errTurnOver) {
			return &permanentError{status.PinOutgrown, text}
		}
		return err
	}
	if !n.fitted {
		p.amend(func() { n.fitted = true })
	}
	if len(result.Missing) > 0 {
		p.locked(func() { n.State, n.Problem = status.PinSyncing, "" })
		if err := p.fetch(ctx, n, result.Missing); err != nil {
			return err
		}
		// A read can succeed without its body being kept.
		result, err = p.reconcile(ctx, n, inv)
		if err != nil {
			return err
		}
	}
	if problem := p.node.DiskProblem(); problem != "" {
		return fmt.Errorf("this node's disk: %s", problem)
	}
	if i := slices.IndexFunc(result.Missing, func(g engine.Missing) bool { return !g.FearedReplaced }); i >= 0 {
		return fmt.Errorf("%q was fetched, but the cache did not keep it", result.Missing[i].Key)
	}
	if len(inv.omitted) > 0 {
		return &permanentError{status.PinIncomplete, "the AP has passed over " + strings.Join(inv.omitted, ", ") + "; its log names any files"}
	}
	if inv.items == 0 {
		return errNoMatch
	}
	return nil
}

// reconcile compares the cache with inv, and sets n's progress.
func (p *Pinner) reconcile(ctx context.Context, n *pin, inv fullListing) (engine.Reconciliation, error) {
	result, err := p.node.Reconcile(ctx, inv.Listing)
	if err != nil {
		return result, err
	}
	p.locked(func() {
		n.Items, n.ItemsDone, n.Bytes, n.BytesDone, n.reserved = inv.items, inv.items, inv.bytes, inv.bytes, growth(result.Missing)
		for _, g := range result.Missing {
			if !g.FearedReplaced {
				n.ItemsDone--
				n.BytesDone -= g.Size
			}
		}
	})
	return result, nil
}

func growth(missing []engine.Missing) (sum cache.Space) {
	for _, g := range missing {
		sum = sum.Plus(g.Growth)
	}
	return sum
}

// reservedByOthers returns the space that the other pins have yet to take, but for prefixes that overlap n.
func (p *Pinner) reservedByOthers(n *pin) (sum cache.Space) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, other := range p.pins {
		overlaps := n.Area == nil && other.Area == nil && (strings.HasPrefix(other.Prefix, n.Prefix) || strings.HasPrefix(n.Prefix, other.Prefix))
		if other.fitted && !overlaps {
			sum = sum.Plus(other.reserved)
		}
	}
	return sum
}

// affordable returns the updates of held items that there is room for.
func (p *Pinner) affordable(result engine.Reconciliation) (missing []engine.Missing) {
	taken := result.Pinned
	for _, g := range result.Missing {
		if g.Held && p.Limits.Fits(taken.Plus(g.Growth)) {
			missing, taken = append(missing, g), taken.Plus(g.Growth)
		}
	}
	return missing
}

func (p *Pinner) tooLarge(inv fullListing, need cache.Space) string {
	atLeast := ""
	if inv.cut {
		atLeast = "at least "
	}
	return p.noRoom(fmt.Sprintf("%s%d items of %s", atLeast, inv.items, size(inv.bytes)), atLeast, need)
}

func size(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

// noRoom says that a pin which has so much does not fit. The qualifier stands before need.
func (p *Pinner) noRoom(has, qualifier string, need cache.Space) string {
	text := fmt.Sprintf("it does not fit the cache: it has %s, and all pins together would take %s", has, qualifier)
	if p.Limits.Items > 0 && need.Items >= p.Limits.Items {
		return text + fmt.Sprintf("%d entries of the %d allowed; raise --cache-items, or pin less", need.Items, p.Limits.Items)
	}
	return text + fmt.Sprintf("%s of the %s that the cache has for items; raise --cache-size, or pin less", size(need.Bytes), size(p.Limits.Bytes))
}
