package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// schemeHost is a node as its scheme sees it.
type schemeHost struct{ n *Node }

func (h schemeHost) Clock() *clock.Clock          { return h.n.clock }
func (h schemeHost) Router() *gpsce.Router        { return h.n.net.router }
func (h schemeHost) Cache() *cache.Index          { return h.n.cache }
func (h schemeHost) Ledger() *cache.Ledger        { return &h.n.ledger }
func (h schemeHost) Anchors() *cache.Anchors      { return &h.n.anchors }
func (h schemeHost) Copy(key string) *cache.Entry { return h.n.copyOf(key) }
func (h schemeHost) Verifier() seal.Verifier      { return h.n.verifier }
func (h schemeHost) Nonce() wire.Nonce            { return h.n.core.nonce() }
func (h schemeHost) AnswerTime() time.Duration    { return h.n.answerTime }
func (h schemeHost) Broadcast(m wire.Message)     { h.n.broadcastSoon(m) }
func (h schemeHost) SendUpstream(m wire.Routed)   { h.n.net.sendUpstream(m) }

func (h schemeHost) Request(req *wire.Request, answer func(*wire.Ack, *cache.Entry)) (cancel func()) {
	nonce := h.n.sendRequest(req, wire.Addr{}, answer)
	return func() { delete(h.n.requests, nonce) }
}

func (h schemeHost) Wake() {
	h.n.retryReads(func(r *read) bool {
		if r.waitingOn == (deferred{}) {
			r.deferrals++
		}
		return r.waitsOnScheme()
	})
}

// reportWait is the wait of a read for its scheme's next report.
type reportWait struct{}

// deferred is the wait of a read for the answer about another key: see schemes.Node.Defer.
type deferred struct{}

// bodySearch is the wait of a read while its scheme looks for a holder of the body.
type bodySearch struct{ stop func() }

func (reportWait) release(*read)    {}
func (deferred) release(*read)      {}
func (s *bodySearch) release(*read) { s.stop() }

func (r *read) waitsOnScheme() bool { return r.waitingOn == reportWait{} || r.waitingOn == deferred{} }

func (n *Node) broadcastSoon(m wire.Message) {
	n.clock.After(time.Duration(n.core.rand.Int64N(int64(relayJitter))), func() { n.net.SendOnce(wire.Broadcast, m) })
}
