package engine

import (
	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/wire"
)

// Anchored is news for a trial's record: an AP has answered a nonce of ours.
type Anchored struct{ cache.Anchor }

// LinkEnded is news for a trial's record: the next hop has fallen silent.
type LinkEnded struct {
	Peer  wire.Addr
	Heard boot.Time // last
}

func (Anchored) effect()  {}
func (LinkEnded) effect() {}

// Witness turns on the effects that only a trial's record needs.
func (e *Engine) Witness() { e.witness = true }

// Epoch returns the epoch of an AP's stamps, and the time from which they count.
func (e *Engine) Epoch() (wire.Epoch, boot.Time) { return e.ap.epoch, e.ap.started }

// Uplink returns the prediction for the link to the next hop, if there is one.
func (e *Engine) Uplink() (gpsce.Link, bool) { return e.net.router.ParentLink() }

func (n *node) anchor(a cache.Anchor) {
	if n.anchors.Learn(a); n.witness {
		n.emit(Anchored{a})
	}
}

func (n *network) parentSilent(parent *gpsce.Neighbour) {
	if n.e.witness {
		n.e.emit(LinkEnded{parent.Addr, parent.Heard})
	}
}
