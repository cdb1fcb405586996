package engine

import (
	"iter"
	"slices"
	"sort"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// Listing is the pages of a prefix from the first on, as a node has read them.
type Listing struct {
	Pages     []ListedPage // at least one
	Validated bool         // just now; if not, they can only show copies to be younger
}

// ListedPage is a page, with the hash of the body that it was parsed from.
type ListedPage struct {
	listing.Page
	Hash item.Hash
}

// Reconciliation is how a node's cache compares with a Listing.
type Reconciliation struct {
	Missing  []Missing
	Pinned   cache.Space // what all pins hold
	Unproven bool        // the cache had no room for a page, so its items grew no younger
}

// Missing is a listed item that needs a read.
type Missing struct {
	item.Meta
	Growth         cache.Space // of what is pinned, once it is held
	Held           bool        // there is a copy, of some version
	FearedReplaced bool        // it is the listed one or a later, but is feared replaced
}

// Reconcile applies a listing to a node's cache. Call Flush after it.
//
// The proof of a page vouches for each item on it, and for the absence of the
// keys between them that it has not passed over. So a copy that matches becomes as young as the page, and
// an older one that does not is known to be replaced or deleted.
func (n *Node) Reconcile(l Listing) (s Reconciliation) {
	proofs := make([]*cache.Entry, len(l.Pages))
	for i, p := range l.Pages {
		if proof := n.copyOf(p.Key()); proof != nil && proof.Hash == p.Hash {
			proofs[i] = proof
		} else {
			s.Unproven = true
		}
		for _, m := range p.Items {
			if missing, ok := n.compare(m, proofs[i], l.Validated); ok {
				s.Missing = append(s.Missing, missing)
			}
		}
	}
	// Until the policy has come, it is not known which database the AP has.
	if l.Validated && n.policyCurrent() {
		n.dropUnlisted(l, proofs)
	}
	s.Pinned = n.cache.PinnedSpace()
	return s
}

// Stored yields the bodies or chunks for which a node counts on its store, to have the body h.
func (n *Node) Stored(h item.Hash) iter.Seq[item.Hash] { return n.cache.Stored(h) }

func (n *Node) compare(m item.Meta, page *cache.Entry, validated bool) (Missing, bool) {
	own := n.copyOf(m.Key)
	missing := Missing{Meta: m, Growth: n.cache.SpaceOf(m)}
	if own == nil {
		return missing, true
	}
	missing.Held = !own.Absent && n.cache.Holds(own.Hash)
	if !own.Absent {
		missing.Growth = missing.Growth.Minus(n.cache.SpaceTaken(own))
	}
	switch {
	case !own.Absent && !missing.Held:
		return missing, true
	case own.Meta == m:
		if !own.Replaced && predates(own, page) {
			// The note is not stored again: the page's own brings this back after a restart.
			own.AsOf, own.Through = max(own.AsOf, page.AsOf), page.Stamp
		}
	case page == nil || page.AsOf == cache.Undated:
		return missing, true
	case predates(own, page):
		if validated && !own.Replaced {
			own.Replaced = true
			n.keep(own, 0)
		}
		return missing, true
	}
	missing.FearedReplaced = true
	return missing, own.Replaced
}

// predates reports whether page, which may be nil, has later news than own.
func predates(own, page *cache.Entry) bool {
	if page == nil {
		return false
	}
	if current := own.Current(); current.Epoch == page.Stamp.Epoch {
		return current.At < page.Stamp.At
	}
	return own.AsOf < page.AsOf
}

// dropUnlisted drops deleted items, and pages that the listing no longer has.
//
// It spares what a page has passed over, such as a site's items. But those are pinned by their
// prefix and have no end, so they go too once the pins leave little room for anything else.
func (n *Node) dropUnlisted(l Listing, proofs []*cache.Entry) {
	pages := l.Pages
	prefix := pages[0].Prefix
	pageKeys := listing.Pages(prefix)
	pinned := n.cache.PinnedSpace()
	roomy := n.cache.Limits().Fits(pinned.Plus(cache.Space{Bytes: pinned.Bytes / 8, Items: pinned.Items / 8}))
	n.dropAll(n.cache.Sorted(func(own *cache.Entry) bool {
		if strings.HasPrefix(own.Key, pageKeys) {
			_, listed := sort.Find(len(pages), func(i int) int { return strings.Compare(own.Key, pages[i].Key()) })
			return !listed
		}
		if own.Absent || !strings.HasPrefix(own.Key, prefix) {
			return false
		}
		i := sort.Search(len(pages), func(i int) bool { return pages[i].Next == "" || own.Key <= pages[i].Next })
		if i == len(pages) {
			return false
		}
		_, listed := slices.BinarySearchFunc(pages[i].Items, own.Key, func(m item.Meta, key string) int { return strings.Compare(m.Key, key) })
		if listed || !predates(own, proofs[i]) || roomy && listing.PassedOver(proofs[i].Meta, own.Key) {
			return false
		}
		// That one database lacks an item is no reason to lose what another has given.
		return !n.fromOtherDatabases(own, proofs[i])
	}))
}
