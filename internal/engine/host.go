package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// schemeHost is a node as its scheme sees it.
type schemeHost struct{ n *node }

func (h schemeHost) Clock() *boot.Clock           { return &h.n.clock }
func (h schemeHost) Router() *gpsce.Router        { return h.n.net.router }
func (h schemeHost) Cache() *cache.Index          { return h.n.cache }
func (h schemeHost) Ledger() *cache.Ledger        { return &h.n.ledger }
func (h schemeHost) Anchors() *cache.Anchors      { return &h.n.anchors }
func (h schemeHost) Copy(key string) *cache.Entry { return h.n.copyOf(key) }
func (h schemeHost) Verifier() seal.Verifier      { return h.n.verifier }
func (h schemeHost) Nonce() wire.Nonce            { return h.n.nonce() }
func (h schemeHost) Broadcast(m wire.Message)     { h.n.broadcastSoon(m) }
func (h schemeHost) Climb(m wire.Routed)          { h.n.net.climb(m) }

func (h schemeHost) Wake() { h.n.reconsider(func(r *read) bool { return r.place == reportWait{} }) }

// reportWait is the place of a read that waits for its scheme's next report.
type reportWait struct{}

func (reportWait) release(*read) {}

func (n *node) broadcastSoon(m wire.Message) {
	n.clock.After(time.Duration(n.rand.Int64N(int64(relayJitter))), func() { n.net.Cast(wire.Broadcast, m) })
}
