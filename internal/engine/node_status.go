package engine

import (
	"cmp"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Tables implements Engine.
func (n *Node) Tables() []Table {
	streams, fetches, inHand := n.fetcher.Sizes()
	tables := append(n.net.tables(), n.device.tables()...)
	if n.outbox != nil {
		tables = append(tables, outboxTables(n.outbox.Room, n.outbox.Sizes)...)
	}
	for _, s := range n.pins.Sizes() {
		tables = append(tables, Table{s.Name, s.Size, s.Bound, false})
	}
	return append(tables,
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
		Table{"neighbours met", n.met.Len(), maxMet, false},
		Table{"regions", len(n.following.regions), 2 * history.MaxMounts, false},
	)
}

// Status implements Engine.
func (n *Node) Status() status.Status {
	s := n.net.status()
	s.Role, s.Conflict, s.Device = "node", n.policy.conflictText(), n.device.status()
	if n.policy.learned {
		s.Scheme = n.policy.settings.Scheme
	}
	if n.outbox != nil {
		s.Outbox = new(n.outbox.Counts())
	}
	s.Store = status.Store{Items: n.items(), Bytes: n.copies.Bytes()}
	s.Transfers = append(s.Transfers, n.fetcher.Transfers()...)
	slices.SortFunc(s.Transfers, func(a, b status.Transfer) int { return cmp.Compare(a.Key, b.Key) })
	return s
}

// Cache returns the index of a node's copies, to be looked at and not changed.
func (n *Node) Cache() *cache.Index { return n.copies.Index }

// Peek returns a node's copy of an item, to be looked at and not changed; or nil.
func (n *Node) Peek(key string) *cache.Entry { return n.copies.Get(key) }

// List returns up to limit of a node's complete copies under prefix, with keys past after.
func (n *Node) List(prefix, after string, limit int) []status.Item {
	return n.describe(n.copies.first(prefix, after, func(string) bool { return true }, limit))
}

// Search returns the first limit of a node's complete copies whose keys match.
func (n *Node) Search(match func(key string) bool, limit int) []status.Item {
	return n.describe(n.copies.first("", "", match, limit))
}

// items counts a pinned item once, though it may have an entry beside its row.
func (n *Node) items() int {
	count := n.copies.Len() + n.pins.Items()
	if n.pins.Items() == 0 {
		return count
	}
	for e := range n.copies.All() {
		if n.pins.Speaks(e.Key) {
			count--
		}
	}
	return count
}

func (n *Node) describe(found []string) []status.Item {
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

// Follows returns the lineage that a node follows for a key.
func (n *Node) Follows(key string) history.Lineage { return n.following.of(key).Lineage }

// Proves checks the signature that a copy rests on once more, for a tool that does not trust the node's disk.
func (n *Node) Proves(e *cache.Entry) bool {
	if e.ListedIn() == nil {
		_, ok := seal.Verify(n.policy.verifier, e.Proof())
		return ok
	}
	w := n.copies.Witness(e)
	if w == nil {
		return false
	}
	shown := n.copies.FromWitness(n.policy.verifier, w, e.Key)
	return shown != nil && shown.Meta == e.Meta
}
