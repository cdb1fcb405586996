package engine

import (
	"crypto/ed25519"
	"time"

	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Outbox returns that of a node, which is nil with no fleet. Call Flush after any change to it.
func (n *Node) Outbox() *outbox.Box { return n.outbox }

// Writable returns where members may write, as far as a node with a fleet knows.
func (n *Node) Writable() roster.Writable { return status.ParseSetup(n.device.fleet.Setup()).Writable }

func (n *Node) openOutbox(ap ed25519.PublicKey) {
	if f := n.net.cfg.Fleet; f != nil {
		n.files = &filer{core: n.net.Core}
		cfg := outbox.BoxConfig{Config: n.net.outboxConfig(ap), OwnRoom: f.Outbox.OwnRoom, Flood: f.Outbox.Flood}
		n.outbox = outbox.NewBox(cfg, boxHost{n.files, n})
	}
}

// tellOutbox passes over a node that has none.
func (n *Node) tellOutbox(tell func(*outbox.Box)) {
	if n.outbox != nil {
		tell(n.outbox)
	}
}

func (n *Node) giveOutbox(from wire.Addr, m wire.Message) {
	n.tellOutbox(func(b *outbox.Box) { b.Receive(from, m) })
}

// boxHost is a node as an outbox.BoxHost.
type boxHost struct {
	*filer
	n *Node
}

func (h boxHost) StateOf(id roster.ID) roster.State   { return h.n.device.fleet.StateOf(id) }
func (h boxHost) Device() *seal.Device                { return h.n.device.fleet.Keys() }
func (h boxHost) Send(to wire.Addr, m wire.Message)   { h.n.net.Send(to, m) }
func (h boxHost) Broadcast(m wire.Message)            { h.n.net.SendOnce(wire.Broadcast, m) }
func (h boxHost) Crowd() int                          { return h.n.net.Crowd() }
func (h boxHost) Connected() bool                     { return h.n.net.connected() }
func (h boxHost) Submit(m *wire.Submit)               { h.n.net.submit(m) }
func (h boxHost) Company() []wire.Addr                { return h.n.net.router.Company() }
func (h boxHost) Follows(key string) history.Database { return h.n.following.of(key).Database }

// Nearing waits for longer than a pin does. A copy is no sooner at an AP for being taken early, and it would hold the pins up.
func (h boxHost) Nearing(addr wire.Addr) time.Duration {
	return max(h.n.net.router.Nearing(addr, gpsce.WellWithin), h.n.net.router.Nearing(addr, gpsce.Close))
}

func (h boxHost) Collect(p wire.Part, from wire.Trail, pushed bool, done func([]byte)) func() {
	return h.n.net.collect(p, from.Behind, pushed, done)
}

func (h boxHost) Withdraw(part item.Hash) { h.n.net.links.WithdrawAll(wire.TagOf(part)) }

// Obstacle keeps a write from an AP with another database, whose receipt would be the end of it.
func (h boxHost) Obstacle(key string) string {
	if _, why := (pinHost{h.n}).Standing(key); why != nil {
		return why.Detail
	}
	return ""
}

func (h boxHost) Report(id string, err error) {
	h.n.net.Emit(WriteChanged{id, err})
	h.n.device.review()
}
