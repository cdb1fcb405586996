package daemon

import (
	"context"

	"github.com/meshcache/meshcache/internal/engine"
)

// Protect implements pin.Node.
func (n *node) Protect(prefixes []string) { n.submit(engine.Pin{Prefixes: prefixes}) }

// DiskProblem implements pin.Node.
func (n *node) DiskProblem() string { return n.store.Problem() }

// Reconcile implements pin.Node. The engine learns that the store has lost a
// body only when it is read, which for a pinned item would be too late.
func (n *node) Reconcile(ctx context.Context, l engine.Listing) (engine.Reconciliation, error) {
	return query(ctx, n.loop, func() engine.Reconciliation {
		for _, page := range l.Pages {
			for _, m := range page.Items {
				if n.engine.Holds(m.Hash) && !n.store.Holds(m.Hash) {
					n.handle(engine.Damaged{Hash: m.Hash})
				}
			}
		}
		return n.engine.Reconcile(l)
	})
}

// watchRoute has the pins refreshed when coverage comes back.
func (n *node) watchRoute(e engine.RouteChanged) {
	if e.Connected && !n.connected {
		n.pinner.Hurry()
	}
	n.connected = e.Connected
}
