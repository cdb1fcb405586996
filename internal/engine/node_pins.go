package engine

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// pinHost is a node as a replica.Host.
type pinHost struct{ n *Node }

func (h pinHost) Mounts(keys tree.Spans) []wire.Lineage { return h.n.following.mounts(keys) }
func (h pinHost) Hear(l *wire.Lineage)                  { h.n.policy.hear(l) }
func (h pinHost) Subscribe(mounts []string)             { h.n.watches.followSnapshots(mounts) }
func (h pinHost) Anchor(a cache.Anchor)                 { h.n.copies.anchor(a) }
func (h pinHost) Outdates(row, own *cache.Entry) bool   { return h.n.copies.outdates(row, own) }
func (h pinHost) Save()                                 { h.n.saveState() }
func (h pinHost) Sync(done func(error))                 { h.n.disk.await(done) }
func (h pinHost) Broadcast(m wire.Message)              { h.n.net.SendOnce(wire.Broadcast, m) }
func (h pinHost) Patience() time.Duration               { return h.n.net.patience() }
func (h pinHost) IsPoor(neighbour wire.Addr) bool       { return h.n.net.router.IsPoor(neighbour) }

func (h pinHost) Report(s replica.Status) {
	h.n.net.Emit(PinChanged{s})
	h.n.device.review()
}

func (h pinHost) Standing(mount string) (replica.Standing, *fresh.Failure) {
	n := h.n
	switch dispute := n.policy.disputeOver(mount); {
	case !n.net.connected():
		return replica.CutOff, n.net.noRoute()
	case !n.policy.current():
		return replica.Meeting, &fresh.Failure{Cause: fresh.Timeout, Detail: "there is a route to an AP, but it has not answered"}
	case dispute != "":
		return replica.Refused, &fresh.Failure{Cause: fresh.Conflict, Detail: dispute}
	}
	return replica.Routed, nil
}

func (h pinHost) Nearing(from wire.Addr) time.Duration {
	if route, connected := h.n.net.router.Route(); connected && from.IsZero() {
		from = route.Via
	}
	return h.n.net.router.Nearing(from, gpsce.WellWithin)
}

func (h pinHost) Verify(claim *wire.Snapshot) *cache.Snapshot {
	verified, ok := seal.Verify(h.n.policy.verifier, claim)
	if !ok {
		return nil
	}
	return cache.NewSnapshot(verified)
}

func (h pinHost) Date(s wire.Stamp) clock.Time {
	return min(h.n.copies.anchors.Date(s), h.n.net.clock.Now())
}

func (h pinHost) Held(key string) *cache.Entry {
	held, _ := h.n.copies.latest(key, h.n.pins.States(key))
	return held
}

func (h pinHost) Send(to wire.Addr, m wire.Routed) {
	if to.IsZero() {
		h.n.net.sendUpstream(m)
	} else {
		h.n.net.Send(to, m)
	}
}

// Pins returns how each of a node's pins stands.
func (n *Node) Pins() []replica.Status { return n.pins.Pins() }

// PinnedSpace returns what all of a node's pins hold, and have yet to take.
func (n *Node) PinnedSpace() cache.Space { return n.pins.Taken() }

// PinnedRecords returns what the store should have of the pinned copies under a prefix.
func (n *Node) PinnedRecords(prefix string) []cache.Stored {
	return n.copies.PinnedRecords(prefix, func(yield func(wire.Ref) bool) {
		for _, rows := range n.pins.Rows(prefix, "") {
			for row := range rows {
				if !yield(row.Body()) {
					return
				}
			}
		}
	})
}

// Records returns all that the store should have.
func (n *Node) Records() []cache.Stored { return n.copies.Records() }
