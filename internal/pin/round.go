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
	"github.com/meshcache/meshcache/internal/status"
)

// survey restores a pin's progress, and the ages of its items, from the listing
// that the cache holds: a daemon may start with no AP in reach.
func (p *Pinner) survey(ctx context.Context, n *pin) {
	if inv, err := p.list(ctx, n.Prefix, ownCopy); err == nil {
		_, _ = p.takeStock(ctx, n, inv) // it fails only if the daemon is stopping
	}
}

func (p *Pinner) round(ctx context.Context, n *pin) error {
	inv, err := p.list(ctx, n.Prefix, current)
	if err != nil {
		return err
	}
	stock, err := p.takeStock(ctx, n, inv)
	if err != nil {
		return err
	}
	// An older pin has the first claim on the space that it has yet to fill.
	taken := stock.Pinned
	if !n.fitted {
		taken = taken.Plus(p.owedBeside(n))
	}
	if need := taken.Plus(growth(stock.Gaps)); inv.cut || stock.Unproven || !p.Limits.Fits(need) {
		text := p.tooLarge(inv, need)
		if !n.fitted {
			return &setback{status.PinRefused, text}
		}
		err := p.fetch(ctx, n, p.affordable(stock))
		if err == nil || errors.Is(err, errTurnOver) {
			return &setback{status.PinOutgrown, text}
		}
		return err
	}
	if !n.fitted {
		p.amend(func() { n.fitted = true })
	}
	if len(stock.Gaps) > 0 {
		p.locked(func() { n.State, n.Problem = status.PinSyncing, "" })
		if err := p.fetch(ctx, n, stock.Gaps); err != nil {
			return err
		}
		// A read can succeed without its body being kept.
		stock, err = p.takeStock(ctx, n, inv)
		if err != nil {
			return err
		}
	}
	if problem := p.node.DiskProblem(); problem != "" {
		return fmt.Errorf("this node's disk: %s", problem)
	}
	if i := slices.IndexFunc(stock.Gaps, func(g engine.Gap) bool { return !g.Doubted }); i >= 0 {
		return fmt.Errorf("%q was fetched, but the cache did not keep it", stock.Gaps[i].Key)
	}
	return nil
}

// takeStock reconciles the cache with inv, and sets n's progress.
func (p *Pinner) takeStock(ctx context.Context, n *pin, inv inventory) (engine.Stock, error) {
	stock, err := p.node.Reconcile(ctx, inv.Listing)
	if err != nil {
		return stock, err
	}
	p.locked(func() {
		n.Items, n.ItemsDone, n.Bytes, n.BytesDone, n.owed = inv.items, inv.items, inv.bytes, inv.bytes, growth(stock.Gaps)
		for _, g := range stock.Gaps {
			if !g.Doubted {
				n.ItemsDone--
				n.BytesDone -= g.Size
			}
		}
	})
	return stock, nil
}

func growth(gaps []engine.Gap) (sum cache.Space) {
	for _, g := range gaps {
		sum = sum.Plus(g.Growth)
	}
	return sum
}

// owedBeside returns the space that the pins which share no key with n have yet to take.
func (p *Pinner) owedBeside(n *pin) (sum cache.Space) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, other := range p.pins {
		if other.fitted && !strings.HasPrefix(other.Prefix, n.Prefix) && !strings.HasPrefix(n.Prefix, other.Prefix) {
			sum = sum.Plus(other.owed)
		}
	}
	return sum
}

// affordable returns the updates of held items that there is room for.
func (p *Pinner) affordable(stock engine.Stock) (gaps []engine.Gap) {
	taken := stock.Pinned
	for _, g := range stock.Gaps {
		if g.Held && p.Limits.Fits(taken.Plus(g.Growth)) {
			gaps, taken = append(gaps, g), taken.Plus(g.Growth)
		}
	}
	return gaps
}

func (p *Pinner) tooLarge(inv inventory, need cache.Space) string {
	size := func(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }
	atLeast := ""
	if inv.cut {
		atLeast = "at least "
	}
	text := fmt.Sprintf("it does not fit the cache: it has %s%d items of %s, and all pins together would take %s", atLeast, inv.items, size(inv.bytes), atLeast)
	if p.Limits.Items > 0 && need.Items >= p.Limits.Items {
		return text + fmt.Sprintf("%d entries of the %d allowed; raise --cache-items, or pin less", need.Items, p.Limits.Items)
	}
	return text + fmt.Sprintf("%s of the %s that the cache has for items; raise --cache-size, or pin less", size(need.Bytes), size(p.Limits.Bytes))
}
