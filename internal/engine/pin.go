package engine

import (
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
	Unlisted []string    // keys of copies that seem to have been deleted. A read of each settles that
	Pinned   cache.Space // what all pins hold
	Unproven bool        // the cache had no room for a page, so its items grew no younger
}

// Missing is a listed item that needs a read.
type Missing struct {
	item.Meta
	Growth         cache.Space // of what is pinned, once it is held
	Held           bool        // there is a whole copy, of some version
	FearedReplaced bool        // it is the listed one or a later, but is feared replaced
}

// Reconcile applies a listing to a node's cache. Call Flush after it.
//
// The proof of a page vouches for each item on it. So a copy that matches becomes
// as young as the page, and an older one that does not is known to be replaced.
func (n *Node) Reconcile(l Listing) (s Reconciliation) {
	c := n.copies
	proofs := make([]*cache.Entry, len(l.Pages))
	for i, p := range l.Pages {
		if proof := c.dated(p.Key()); proof != nil && proof.Hash == p.Hash {
			proofs[i] = proof
		} else {
			s.Unproven = true
		}
		for _, m := range p.Items {
			if missing, ok := c.compare(m, proofs[i], l.Validated); ok {
				s.Missing = append(s.Missing, missing)
			}
		}
	}
	if l.Validated {
		s.Unlisted = c.unlisted(l.Pages, proofs)
	}
	s.Pinned = c.PinnedSpace()
	return s
}

// PinnedSpace returns what all of a node's pins hold.
func (n *Node) PinnedSpace() cache.Space { return n.copies.PinnedSpace() }

// PinnedRecords returns what the store should have of the pinned copies under a prefix.
func (n *Node) PinnedRecords(prefix string) []cache.Stored { return n.copies.PinnedRecords(prefix) }

// Records returns all that the store should have.
func (n *Node) Records() []cache.Stored { return n.copies.Records() }

func (c *copies) compare(m item.Meta, page *cache.Entry, validated bool) (Missing, bool) {
	own := c.dated(m.Key)
	missing := Missing{Meta: m, Growth: cache.Space{Bytes: c.Limits().Expected(m), Items: 1}}
	if own == nil {
		return missing, true
	}
	missing.Held = !own.Absent && c.Holds(own)
	if !own.Absent {
		missing.Growth = missing.Growth.Minus(c.SpaceTaken(own))
	}
	switch {
	case !own.Absent && !missing.Held:
		return missing, true
	case own.Meta == m:
		if !own.Replaced && predates(own, page) && !page.Replaced {
			// The note is not stored again: the page's own brings this back after a restart.
			own.AsOf, own.Through = max(own.AsOf, page.AsOf), page.Stamp
		}
	case page == nil || page.AsOf == cache.Undated:
		return missing, true
	case predates(own, page):
		if validated {
			c.markReplaced(own)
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

// unlisted returns the keys of copies that a listing lacks. It does not drop them, since a page may span
// several databases, and only an item's own proof can be put in order with the copy.
//
// It does drop pages that the listing no longer has. It spares what a page has passed over. But a mounted
// site's items are pinned by their prefix and have no end, so they go once the pins leave little room.
func (c *copies) unlisted(pages []ListedPage, proofs []*cache.Entry) (keys []string) {
	prefix, pinned := pages[0].Prefix, c.PinnedSpace()
	roomy := c.Limits().Fits(pinned.Plus(cache.Space{Bytes: pinned.Bytes / 8, Items: pinned.Items / 8}))
	pageKeys := listing.Pages(prefix)
	for _, own := range c.Sorted(func(own *cache.Entry) bool {
		return strings.HasPrefix(own.Key, pageKeys) && !hasPage(pages, own.Key)
	}) {
		c.Remove(own.Key)
	}
	lacking := func(own *cache.Entry) bool {
		if own.Absent || !strings.HasPrefix(own.Key, prefix) || item.IsReserved(own.Key) {
			return false
		}
		i := pageOf(pages, own.Key)
		return i < len(pages) && !lists(pages[i], own.Key) && predates(own, proofs[i]) && !c.isOrphan(own)
	}
	for _, own := range c.Sorted(lacking) {
		switch page := proofs[pageOf(pages, own.Key)].Meta; {
		case !listing.PassedOver(page, own.Key):
			c.markReplaced(own)
			keys = append(keys, own.Key)
		case !roomy && listing.OnSite(page, own.Key):
			c.Remove(own.Key)
		}
	}
	return keys
}

func hasPage(pages []ListedPage, key string) bool {
	_, found := sort.Find(len(pages), func(i int) int { return strings.Compare(key, pages[i].Key()) })
	return found
}

// pageOf returns the index of the page on which key would be, or one past the last.
func pageOf(pages []ListedPage, key string) int {
	return sort.Search(len(pages), func(i int) bool { return pages[i].Next == "" || key <= pages[i].Next })
}

func lists(page ListedPage, key string) bool {
	_, found := slices.BinarySearchFunc(page.Items, key, func(m item.Meta, key string) int { return strings.Compare(m.Key, key) })
	return found
}
