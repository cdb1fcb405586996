package pin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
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

// settleDoubt makes a pin's progress true, even if no AP is in reach for the rest of its round.
func (p *Pinner) settleDoubt(ctx context.Context, n *pin) error {
	var d doubt
	p.locked(func() { d, n.doubt = n.doubt, noDoubt })
	switch {
	case d == unverified:
		return p.node.Verify(ctx, n.id.stem()) // which calls Recount if it finds damage
	case d == miscounted && n.sweep != nil:
		return p.newAreaRound(n).recount(ctx)
	case d == miscounted:
		p.restore(ctx, n)
	}
	return nil
}

func (p *Pinner) round(ctx context.Context, n *pin) error {
	if err := p.settleDoubt(ctx, n); err != nil {
		return err
	}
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
	// Deletions come first, since they make room. One that cannot be settled holds up no fetch.
	unsettled := p.fetch(ctx, n, unlisted(result), nil)
	if len(result.Unlisted) > 0 {
		result, err = p.reconcile(ctx, n, inv)
		if err != nil {
			return err
		}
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
		_, err := p.fill(ctx, n, inv, result.Pinned, p.affordable(result))
		if err == nil || errors.Is(err, errTurnOver) {
			return &permanentError{status.PinOutgrown, text}
		}
		return err
	}
	if !n.fitted {
		p.amend(func() { n.fitted = true })
	}
	if len(result.Missing) > 0 {
		result, err = p.fill(ctx, n, inv, result.Pinned, result.Missing)
		if err != nil {
			return err
		}
	}
	if err := cmp.Or(p.diskError(), unsettled); err != nil {
		return err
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

// unlisted returns the reads that show whether the items which a listing lacks have been deleted.
func unlisted(result engine.Reconciliation) (reads []engine.Missing) {
	for _, key := range result.Unlisted {
		reads = append(reads, engine.Missing{Meta: item.Meta{Key: key}, Held: true, FearedReplaced: true})
	}
	return reads
}

func (p *Pinner) diskError() error {
	if problem := p.node.Disk().Problem; problem != "" {
		return fmt.Errorf("this node's disk: %s", problem)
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
