package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Tables implements Engine.
func (n *Node) Tables() []Table {
	streams, fetches, inHand := n.fetcher.Sizes()
	return append(n.net.tables(),
		Table{"loads", len(n.disk.loads.pending), maxDiskReads, true},
		Table{"reads", len(n.reads.all), maxReads + fetch.MaxStreams, true},
		Table{"reads that ask", n.reads.asking, maxReads, true},
		Table{"claimed bytes", n.net.transfers.Budget().Claimed(), maxClaimed, true},
		Table{"queries", len(n.reads.queries), maxReads, true},
		Table{"requests", len(n.requests.pending), maxReads * maxAttempts, true},
		Table{"searches", len(n.searches.open), maxEchoes, true},
		Table{"streams", streams, fetch.MaxStreams, true},
		Table{"part fetches", fetches, fetch.MaxPartFetches, false},
		Table{"bytes in hand", inHand, fetch.MaxInHand, true},
		n.watches.news.table(),
		Table{"ledger", n.copies.ledger.Len(), cache.MaxLedger, false},
		Table{"anchors", len(n.copies.anchors), cache.MaxAnchors, false},
		Table{"regions", len(n.following.regions), 2 * history.MaxMounts, false},
	)
}

// Status implements Engine.
func (n *Node) Status() status.Status {
	s := n.net.status()
	s.Role, s.Conflict = "node", n.policy.conflictText()
	if n.policy.learned {
		s.Scheme = n.policy.settings.Scheme
	}
	s.Store = status.Store{Items: n.copies.Len(), Bytes: n.copies.Bytes()}
	s.Transfers = append(s.Transfers, n.fetcher.Transfers()...)
	slices.SortFunc(s.Transfers, func(a, b status.Transfer) int { return cmp.Compare(a.Key, b.Key) })
	return s
}

// Cache returns the index of a node's copies, to be looked at and not changed.
func (n *Node) Cache() *cache.Index { return n.copies.Index }

// List returns up to limit of a node's copies under prefix, with keys past after.
func (n *Node) List(prefix, after string, limit int) []status.Item {
	return n.Search(func(key string) bool { return key > after && strings.HasPrefix(key, prefix) }, limit)
}

// Search returns the first limit of a node's complete copies whose keys match.
func (n *Node) Search(match func(key string) bool, limit int) []status.Item {
	found := n.copies.First(limit, func(e *cache.Entry) bool {
		return !e.Absent && !item.IsReserved(e.Key) && match(e.Key) && n.copies.Holds(e)
	})
	items := make([]status.Item, len(found))
	for i := range items {
		e := n.copies.dated(found[i])
		items[i] = status.ItemOf(e.Meta)
		if age := e.Age(n.net.clock.Now()); age != fresh.Unknown {
			items[i].Age = new(age.Seconds())
		}
	}
	return items
}
