package torture

import (
	"maps"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

// kept is a pinned item that a node has had whole, in one version or another.
type kept struct {
	item.Meta
	since clock.Time
}

// checkKept has a node go on holding each pinned item, unless someone has deleted that.
func (p *pinner) checkKept() {
	r, h := p.r, p.host
	if h.Engine == nil {
		return
	}
	for _, key := range r.workload.keys {
		own, last := h.Copy(key), p.kept[key]
		switch {
		case !strings.HasPrefix(key, pinned):
		case own != nil && !own.Absent && h.Holds(own.Meta):
			if last == nil && r.trusts(h) {
				p.kept[key] = &kept{own.Meta, r.Now()}
				r.tally.Kept++
			}
		case last != nil && !r.deletedSince(last.Meta) && !r.isMisordered(own):
			r.fail(PinLost, "%s no longer has %s, which it had as %v, and which nobody has deleted", h.Name, key, valueOf(last.Meta))
		default:
			delete(p.kept, key)
		}
	}
}

// isMisordered reports whether a node has taken an AP's word that an item is absent, when the clocks of
// the APs on a folder disagree. Nothing else orders their words.
func (r *run) isMisordered(own *cache.Entry) bool { return r.order.off && own != nil && own.Absent }

// deletedSince reports whether an item has been deleted since m was written. A succession deletes nothing.
func (r *run) deletedSince(m item.Meta) bool {
	versions := r.DB.History(m.Key)
	i := slices.IndexFunc(versions, func(v world.Version) bool { return v.Meta == m })
	deletion := func(v world.Version) bool { return v.Absent && !v.Swapped }
	return slices.ContainsFunc(versions[i:], deletion)
}

// crashed forgets what the node may not have had on its disk yet.
func (p *pinner) crashed() {
	maps.DeleteFunc(p.kept, func(_ string, k *kept) bool { return p.r.Since(k.since) <= world.WriteBehind })
}

// trusts reports whether what a node holds now is going to be on its disk.
func (r *run) trusts(h *world.Host) bool { return !h.Disk.Full && r.Now() >= r.shaky[h] }

func (r *run) pinnerOf(h *world.Host) *pinner {
	if i := slices.IndexFunc(r.pinners, func(p *pinner) bool { return p.host == h }); i >= 0 {
		return r.pinners[i]
	}
	return nil
}
