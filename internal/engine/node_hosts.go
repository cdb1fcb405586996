package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Each type here is a node, as one of its parts or its scheme sees it.

type transferHost struct {
	n     *Node
	cache fetch.Holder
}

func (h transferHost) Send(to wire.Addr, m wire.Message) { h.n.net.Send(to, m) }
func (h transferHost) Uplink() (wire.Addr, bool)         { return h.n.net.router.Uplink() }

func (h transferHost) inOutbox(b transfer.Body) bool {
	return h.n.outbox != nil && h.n.outbox.Holds(b.Key, b.Hash, b.Size)
}

func (h transferHost) Held(b transfer.Body) []transfer.Extent {
	if h.inOutbox(b) {
		return b.Whole()
	}
	return h.cache.Held(b)
}

func (h transferHost) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	if !h.inOutbox(b) {
		h.cache.Load(b, offset, length, done)
		return
	}
	h.n.outbox.Load(b.Key, b.Hash, func(data []byte, err error) {
		if err == nil {
			data = data[offset:][:length]
		}
		done(data, err)
	})
}

type fetchHost struct{ n *Node }

func (h fetchHost) Connected() bool         { return h.n.net.connected() }
func (h fetchHost) Patience() time.Duration { return h.n.net.patience() }
func (h fetchHost) WayRound(path wire.Path, times int) wire.Path {
	return h.n.net.wayRound(path, times)
}
func (h fetchHost) Spoiled()                                    { h.n.net.count.drops["hash"]++ }
func (h fetchHost) MakeWay(e *cache.Entry)                      { h.n.copies.makeWay(e) }
func (h fetchHost) Offer(e *cache.Entry, hops int, passed bool) { h.n.copies.offer(e, hops, passed) }

type policyHost struct{ n *Node }

func (h policyHost) newScheme(s schemes.Settings) schemes.Node {
	return schemes.NewNode(s, schemeHost(h))
}
func (h policyHost) save()            { h.n.saveState() }
func (h policyHost) standingChanged() { h.n.reads.routeChanged() }

func (h policyHost) followingChanged() {
	h.n.pins.Review()
	h.n.tellOutbox((*outbox.Box).RouteChanged)
}

type schemeHost struct{ n *Node }

func (h schemeHost) Clock() *clock.Clock          { return h.n.net.Clock() }
func (h schemeHost) Router() *gpsce.Router        { return h.n.net.router }
func (h schemeHost) Cache() *cache.Index          { return h.n.copies.Index }
func (h schemeHost) Ledger() *cache.Ledger        { return &h.n.copies.ledger }
func (h schemeHost) Anchors() *cache.Anchors      { return &h.n.copies.anchors }
func (h schemeHost) Copy(key string) *cache.Entry { return h.n.copies.dated(key) }
func (h schemeHost) Verifier() seal.Verifier      { return h.n.policy.verifier }
func (h schemeHost) Follows(e wire.Epoch) bool    { return h.n.policy.follows(e) }
func (h schemeHost) Nonce() wire.Nonce            { return h.n.net.nonce() }
func (h schemeHost) AnswerTime() time.Duration    { return h.n.requests.answerTime }
func (h schemeHost) Broadcast(m wire.Message)     { h.n.net.broadcastSoon(m) }
func (h schemeHost) SendUpstream(m wire.Routed)   { h.n.net.sendUpstream(m) }
func (h schemeHost) Wake()                        { h.n.reads.wake() }

func (h schemeHost) Request(req *wire.Request, answer func(*wire.Ack, *cache.Entry)) (cancel func()) {
	nonce := h.n.requests.send(req, wire.Addr{}, answer)
	return func() { h.n.requests.forget(nonce) }
}

type nodeDevice struct{ n *Node }

func (h nodeDevice) SendUp(m wire.Routed) { h.n.net.sendUpstream(m) }
func (h nodeDevice) keyringChanged()      { h.n.tellOutbox((*outbox.Box).RosterChanged) }
func (h nodeDevice) awaited() int         { return h.n.outbox.Counts().Waiting }

func (h nodeDevice) Route() (wire.Epoch, int) {
	if route, connected := h.n.net.router.Route(); connected {
		return route.Epoch, route.Hops
	}
	return 0, 0
}

func (h nodeDevice) pins() []wire.PinCondition { return h.n.pins.Conditions() }
