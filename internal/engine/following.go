package engine

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// following is the databases that a node belongs to: at first those of the first AP that it meets.
//
// Invariant: the lineage for a key changes only to one that an AP has signed as its successor.
type following struct{ regions []region }

// region is the keys under a prefix, less those of any longer one. Its lineage may be unknown.
type region struct {
	Keys    string       `json:"keys"`
	Lineage wire.Lineage `json:"lineage"`
	Hearsay bool         `json:"hearsay,omitempty"` // only a neighbour has shown it, so there may be mounts under it
}

// dispute is a region in which an AP's lineage does not continue ours.
type dispute struct {
	region
	theirs history.Lineage
}

func keysOf(r *region) string { return r.Keys }

func lineageIn(regions []region, key string) (l wire.Lineage) {
	if i := history.Owner(regions, key, keysOf); i >= 0 {
		l = regions[i].Lineage
	}
	return l
}

func regionsOf(offered []wire.Lineage) (regions []region) {
	for _, l := range offered {
		regions = append(regions, region{Keys: l.Prefix, Lineage: l})
	}
	return regions
}

// of returns the lineage that is followed for key.
func (f *following) of(key string) wire.Lineage { return lineageIn(f.regions, key) }

// isCurrent reports whether p is of the very generation that is followed, if any is.
func (f *following) isCurrent(p *wire.Proof) bool {
	l := f.of(p.Key)
	return !l.Known() || l.Generation == p.Position.Generation
}

// includes reports whether p is of the database that is followed, and of no generation that we have yet to hear of.
func (f *following) includes(p *wire.Proof) bool {
	l := f.of(p.Key)
	return !l.Known() || !p.Position.Known() || l.Includes(p.Position.Generation)
}

// had reports whether the database that is followed is known to have had p's item.
func (f *following) had(p *wire.Proof) bool { return f.of(p.Key).Had(p.State()) }

// meet follows what it can of an AP's lineages. It returns those that have taken the place of
// others, and where the AP is refused.
func (f *following) meet(offered []region) (successors []history.Lineage, disputes []dispute) {
	var prefixes []string
	for _, r := range slices.Concat(f.regions, offered) {
		prefixes = append(prefixes, r.Keys)
	}
	slices.Sort(prefixes)
	var next []region
	hearsay := f.isHearsay()
	for _, prefix := range slices.Compact(prefixes) {
		ours, theirs := f.of(prefix), lineageIn(offered, prefix)
		switch {
		case !ours.Known() || hearsay && ours.Prefix != theirs.Prefix:
			ours = theirs
		case !theirs.Known():
		case !theirs.Continues(ours.Lineage):
			disputes = append(disputes, dispute{region{Keys: prefix, Lineage: ours}, theirs.Lineage})
		case theirs.Generation != ours.Generation:
			ours, successors = theirs, append(successors, theirs.Lineage)
		}
		if around := lineageIn(next, prefix); around.Generation != ours.Generation || around.Prefix != ours.Prefix {
			next = append(next, region{Keys: prefix, Lineage: ours})
		}
	}
	f.regions = next
	return successors, disputes
}

// isNews reports whether a lineage that another node shows would change anything here.
func (f *following) isNews(l *wire.Lineage) bool {
	return f.lacks(l) || slices.ContainsFunc(f.regions, func(r region) bool { return r.givesWayTo(l) })
}

// isHearsay reports whether the node has never met an AP.
func (f *following) isHearsay() bool { return len(f.regions) == 0 || f.regions[0].Hearsay }

// lacks reports whether l is of a mount that a node which has never met an AP has yet to hear of.
func (f *following) lacks(l *wire.Lineage) bool {
	known := slices.ContainsFunc(f.regions, func(r region) bool { return r.Keys == l.Prefix })
	return f.isHearsay() && !known && l.Known() && len(f.regions) < history.MaxMounts
}

// mounts returns the lineage of each database that any of the keys lie in.
func (f *following) mounts(keys tree.Spans) (all []wire.Lineage) {
	for i, r := range f.regions {
		ownsStart := func(s tree.Span) bool { return history.Owner(f.regions, s.From, keysOf) == i }
		listed := slices.ContainsFunc(all, func(l wire.Lineage) bool { return l.Prefix == r.Lineage.Prefix })
		if !listed && (keys.Has(r.Keys) || slices.ContainsFunc(keys, ownsStart)) {
			all = append(all, r.Lineage)
		}
	}
	return all
}

// Only an AP can say how its mounts divide the keys, so word from a node counts only for the same prefix.
func (r region) givesWayTo(l *wire.Lineage) bool {
	return r.Lineage.Known() && r.Lineage.Prefix == l.Prefix && l.Succeeds(r.Lineage.Lineage)
}

// learn takes a genuine lineage that another node has shown.
func (f *following) learn(l wire.Lineage) {
	if f.lacks(&l) {
		f.regions = append(f.regions, region{l.Prefix, l, true})
	}
	for i, r := range f.regions {
		if r.givesWayTo(&l) {
			f.regions[i].Lineage = l
		}
	}
}
