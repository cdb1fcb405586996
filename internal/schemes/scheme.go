// Package schemes holds the ways of keeping copies current, one to a file.
//
// A scheme decides when a copy may be served without asking, how a request
// travels, and where a body is looked for. It cannot weaken an explicit
// directive: the engine alone judges no-cache and max-age, and checks proofs.
package schemes

import (
	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// Verdict is what a scheme makes of a read that names no freshness of its own.
type Verdict int

// The verdicts.
const (
	Ask   Verdict = iota // send a request
	Serve                // the local copy meets the scheme's guarantee
)

// Node is the half of a scheme that runs in every node. own is the node's copy
// of the item in question, and may be nil except in Judge.
type Node interface {
	// Judge weighs the local copy for a read that began at the given time.
	Judge(own *cache.Entry, began boot.Time) Verdict
	// Ask shapes the first request for an item. Repeats are always unicast.
	Ask(req *wire.Request, own *cache.Entry)
	// PassRequest sees a request that this node is about to relay.
	PassRequest(req *wire.Request, own *cache.Entry)
	// PassAck sees a proof that this node is about to relay, and reports
	// whether the node should fetch that version for itself.
	PassAck(ack *wire.Ack, own *cache.Entry) (refresh bool)
}

// AP is the half of a scheme that runs in the AP.
type AP interface {
	// Vouch completes an ack before its proof is signed.
	Vouch(req *wire.Request, ack *wire.Ack)
}

// Sight is how much an AP learns of the changes to its database.
type Sight int

// The degrees of sight.
const (
	SeesNothing Sight = iota // it finds a change only by looking the item up
	SeesChanges              // it hears of each change before any later lookup ends
	SeesWrites               // it is asked before each write, and may delay it
)
