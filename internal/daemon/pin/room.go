package pin

import (
	"context"
	"fmt"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// misfit is a version that was fetched, and found no room. Only trying can tell, since it may
// compress, or share most of its chunks with the version that it replaces.
type misfit struct {
	hash item.Hash
	room int64 // that there was
}

// fill fetches what is missing, but for what is known not to fit, and compares the cache with inv again.
func (p *Pinner) fill(
	ctx context.Context, n *pin, inv fullListing, pinned cache.Space, missing []engine.Missing,
) (engine.Reconciliation, error) {
	room := p.room(pinned)
	missing = slices.DeleteFunc(slices.Clone(missing), func(g engine.Missing) bool {
		m, tried := n.misfit[g.Key]
		// The free space of a disk wavers, so a little more is no reason to try again.
		return tried && m.hash == g.Hash && room < min(p.need(g), m.room+p.need(g)/8)
	})
	if len(missing) > 0 {
		p.locked(func() { n.State, n.Problem = status.PinSyncing, "" })
	}
	offered := map[string]bool{}
	fetchErr := p.fetch(ctx, n, missing, offered)
	// A read can succeed without its body being kept.
	p.node.Sync(ctx)
	result, err := p.reconcile(ctx, n, inv)
	if err != nil {
		return result, err
	}
	first := p.noteMisfits(n, result, offered)
	if first != nil && (fetchErr == nil || hasCause(fetchErr, fresh.Storage)) {
		return result, p.explainMisfit(*first, result.Pinned)
	}
	return result, fetchErr
}

// noteMisfits remembers the missing items that have been offered to the cache in vain, and returns the first.
func (p *Pinner) noteMisfits(n *pin, result engine.Reconciliation, offered map[string]bool) (first *engine.Missing) {
	room, known := p.room(result.Pinned), n.misfit
	n.misfit = map[string]misfit{}
	for _, g := range result.Missing {
		m, tried := known[g.Key]
		if offered[g.Key] {
			m, tried = misfit{g.Hash, room}, true
		}
		if !tried || m.hash != g.Hash || g.FearedReplaced || room >= p.need(g) {
			continue
		}
		n.misfit[g.Key] = m
		if first == nil {
			first = &g
		}
	}
	return first
}

// room returns how much more can be pinned.
func (p *Pinner) room(pinned cache.Space) int64 {
	return min(p.Limits.Bytes-pinned.Bytes, p.node.Disk().Room)
}

// need returns the most room that fetching g takes. An old version stays until all of the new one is held.
func (p *Pinner) need(g engine.Missing) int64 {
	if g.Held {
		return p.Limits.Expected(g.Meta)
	}
	return g.Growth.Bytes
}

func (p *Pinner) explainMisfit(g engine.Missing, pinned cache.Space) error {
	text, need := fmt.Sprintf("there is no room for %q", g.Key), p.need(g)
	if g.Held {
		text = fmt.Sprintf("the old version of %q is kept, since there is no room for the new one beside it", g.Key)
	}
	if total := pinned.Bytes + need; total > p.Limits.Bytes {
		return &permanentError{status.PinOutgrown, fmt.Sprintf(
			"%s: all pins together would then take %s of the %s that the cache has for items; "+
				"raise --cache-size, or pin less", text, size(total), size(p.Limits.Bytes))}
	}
	return fmt.Errorf("%s: it needs %s, and this node's disk has %s free", text, size(need), size(p.node.Disk().Room))
}
