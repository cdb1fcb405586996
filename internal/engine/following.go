package engine

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// following is the databases that a node belongs to: at first those of the first AP that it meets.
//
// Invariant: the lineage for a key changes only to one that an AP has signed as its successor.
type following struct{ regions []region }

// region is the keys under a prefix, less those of any longer one. Its lineage may be unknown.
type region struct {
	Keys    string       `json:"keys"`
	Lineage wire.Lineage `json:"lineage"`
}

// dispute is a region in which an AP's lineage does not continue ours.
type dispute struct {
	region
	theirs history.Lineage
}

func lineageIn(regions []region, key string) (l wire.Lineage) {
	if i := history.Owner(regions, item.Subject(key), func(r *region) string { return r.Keys }); i >= 0 {
		l = regions[i].Lineage
	}
	return l
}

func regionsOf(offered []wire.Lineage) (regions []region) {
	for _, l := range offered {
		regions = append(regions, region{l.Prefix, l})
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
	for _, prefix := range slices.Compact(prefixes) {
		ours, theirs := f.of(prefix), lineageIn(offered, prefix)
		switch {
		case !ours.Known():
			ours = theirs
		case !theirs.Known():
		case !theirs.Continues(ours.Lineage):
			disputes = append(disputes, dispute{region{prefix, ours}, theirs.Lineage})
		case theirs.Generation != ours.Generation:
			ours, successors = theirs, append(successors, theirs.Lineage)
		}
		if around := lineageIn(next, prefix); around.Generation != ours.Generation || around.Prefix != ours.Prefix {
			next = append(next, region{prefix, ours})
		}
	}
	f.regions = next
	return successors, disputes
}

// isNews reports whether a lineage that another node shows would change anything here.
func (f *following) isNews(l *wire.Lineage) bool {
	return slices.ContainsFunc(f.regions, func(r region) bool { return r.givesWayTo(l) })
}

// Only an AP can say how its mounts divide the keys, so word from a node counts only for the same prefix.
func (r region) givesWayTo(l *wire.Lineage) bool {
	return r.Lineage.Known() && r.Lineage.Prefix == l.Prefix && l.Succeeds(r.Lineage.Lineage)
}

// learn takes a genuine lineage that another node has shown.
func (f *following) learn(l wire.Lineage) {
	for i, r := range f.regions {
		if r.givesWayTo(&l) {
			f.regions[i].Lineage = l
		}
	}
}
