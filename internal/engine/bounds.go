package engine

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/link"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/transfer"
)

// Table is the size of one of the engine's tables, and the most that it may be.
type Table struct {
	Name        string
	Size, Bound int
	Transient   bool // it empties when there is no traffic
}

// Tables returns every table that traffic can grow.
func (e *Engine) Tables() []Table {
	peers, queued := e.net.links.Sizes()
	flows, waits, recent := e.mover.Sizes()
	tables := []Table{
		{"indexes", e.net.guard.Peers(), seal.MaxPeers, false},
		{"links", peers, link.MaxPeers, false},
		{"neighbours", len(e.net.router.Neighbours()), gpsce.MaxNeighbours, false},
		{"tree", len(e.net.tree.branches), maxTree, false},
		{"queued bytes", queued, link.MaxQueued, true},
		{"flows", flows, transfer.MaxFlows, true},
		{"awaited pieces", waits, transfer.MaxWaits, true},
		{"kept pieces", recent, transfer.MaxRecent, true},
		{"loads", len(e.loads.then), transfer.MaxLoads, true},
		{"lookups", len(e.lookups.then), maxLookups, true},
	}
	if n := e.node; n != nil {
		tables = append(tables,
			Table{"reads", len(n.reads), maxReads, true},
			Table{"queries", len(n.queries), maxReads, true},
			Table{"questions", len(n.questions), maxReads * maxAttempts, true},
			Table{"downloads", len(n.downloads), maxDownloads, false},
			Table{"ledger", n.ledger.Len(), cache.MaxLedger, false},
			Table{"anchors", len(n.anchors), cache.MaxAnchors, false},
		)
	}
	if a := e.ap; a != nil && a.log != nil {
		tables = append(tables,
			Table{"changes", a.log.Len(), schemes.MaxLog, false},
			Table{"leases", len(a.gate.leased), maxLeases, false},
		)
	}
	if e.backhaul != nil {
		tables = append(tables, e.backhaul.Tables()...)
	}
	return tables
}
