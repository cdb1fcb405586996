// Package schemes holds the ways of keeping copies current, one to a file. It touches nothing
// outside itself.
//
// A scheme decides when a copy may be served without asking, how a request
// travels, and where a body is looked for. It cannot weaken an explicit
// directive: the engine alone judges no-cache and max-age, and checks proofs.
package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// Node is the half of a scheme that runs in every node. own is the node's copy
// of the item in question, and may be nil except in Judge, Defer and Stored.
type Node interface {
	// Judge weighs a copy for a read that began at the given time and names no
	// freshness of its own. A relay asks it too, to answer a wire.Trusted request.
	Judge(own *cache.Entry, began clock.Time) Verdict
	// Defer reports whether a read that must ask can wait instead for an answer
	// about another key, which will renew own too. The scheme then calls NodeHost.Wake.
	Defer(own *cache.Entry) bool
	// HeldNearby reports whether a neighbour seems able to supply key, for far less airtime than the AP.
	HeldNearby(key string) bool
	// QueryBegan says that a read now waits for an answer about key.
	QueryBegan(key string)
	// QueryEnded says that an answer about key has come, or that nobody waits for one.
	QueryEnded(key string)
	// PrepareRequest shapes a request, and returns the neighbour that it is for if it is
	// Direct. Whatever it says, a repeat goes to the AP by unicast.
	//
	// Under a scheme that allows any staleness, req.Accept starts as wire.Trusted,
	// which lets relays answer. Set it to wire.OnlyAP if they must not.
	PrepareRequest(req *wire.Request, own *cache.Entry) (neighbour wire.Addr)
	// Locate says where to get the body of proven, which came in ack.
	Locate(ack *wire.Ack, proven *cache.Entry) Source

	// RelayRequest sees a request that this node is about to relay.
	RelayRequest(req *wire.Request, own *cache.Entry)
	// RelayAck sees a whole proof that this node is about to relay. Nobody has
	// verified it, so it may steer only where bodies are looked for.
	RelayAck(ack *wire.Ack, own *cache.Entry) RelayAction

	// Receive takes a message that has reached its end here, and that the engine has no use for.
	Receive(from wire.Addr, m wire.Message)
	// Stored says that the cache has a new body, or a new proof of an old one.
	Stored(own *cache.Entry, newBody bool)
	// Piggyback returns a message to share the frame of a broadcast beacon, or nil.
	Piggyback() wire.Message
	// Connected says that the node has gained or lost its way to an AP that runs this scheme.
	Connected(bool)
	// HandedOff says that the node has changed parent without losing its way.
	HandedOff()
}

// Verdict is what to do about a read. The zero value is to ask.
type Verdict struct {
	Serve     bool       // the copy meets the scheme's guarantee
	WaitUntil clock.Time // a report should settle it by then; see NodeHost.Wake
}

// Source is where a body is.
type Source struct {
	Path wire.Path
	// Search, if set, looks for a better path. Unless stop is called first, it
	// calls found once, and not before it has returned.
	Search func(found func(wire.Path)) (stop func())
}

// RelayAction is what a relay does about the body of an ack.
type RelayAction struct {
	Refresh bool      // fetch it for its own cache
	Keep    bool      // cache it if it passes, and there is room to spare
	Push    bool      // send it on unasked,
	From    wire.Path // having got it from here if it is not in its cache
}

// NodeHost is the node that a scheme runs in.
type NodeHost interface {
	Clock() *clock.Clock
	Router() *gpsce.Router
	Cache() *cache.Index
	Ledger() *cache.Ledger
	Anchors() *cache.Anchors
	// Copy returns the node's copy of an item, as young as can be shown, or nil.
	Copy(key string) *cache.Entry
	// Verifier says whose signatures count.
	Verifier() seal.Verifier
	// Follows reports whether a run of an AP is known to have the databases that this node follows.
	// What names no database, unlike a proof, says nothing of our copies otherwise.
	Follows(wire.Epoch) bool
	Nonce() wire.Nonce
	// Broadcast sends m to the neighbours, after a little jitter.
	Broadcast(m wire.Message)
	// SendUpstream sends m toward the AP.
	SendUpstream(m wire.Routed)
	// Request broadcasts a search of the scheme's own. Until cancel is called, answer
	// takes each ack, with its proof verified and dated, or with nil for a refusal.
	Request(req *wire.Request, answer func(*wire.Ack, *cache.Entry)) (cancel func())
	// Wake has the waiting reads judged again.
	Wake()
	// AnswerTime returns how long the AP has lately taken to answer.
	AnswerTime() time.Duration
}

// AP is the half of a scheme that runs in the AP.
type AP interface {
	// CompleteAck completes an ack before its proof is signed.
	CompleteAck(req *wire.Request, ack *wire.Ack)
	// Changed says that the log has a new change.
	Changed()
	// Receive takes a message that the engine has no use for.
	Receive(m wire.Routed)
}

// APHost is the AP that a scheme runs in.
type APHost interface {
	Clock() *clock.Clock
	// Log is nil if the AP sees nothing of changes.
	Log() *ChangeLog
	// Stamp returns the time on the AP's clock. No two stamps are equal.
	Stamp() wire.Stamp
	// Lookup asks the database about key. By the time it calls done, the log has
	// every change that was made before the call.
	Lookup(key string, done func(item.Meta, error))
	Sign(s wire.Signed)
	// Broadcast sends m to every node of a cell, or of wire.AllCells.
	Broadcast(in wire.Cell, m wire.Message)
	// Answer sends m along its trail.
	Answer(m wire.Routed)
}

// Tracking is how closely an AP can follow the changes to its database.
type Tracking int

// The degrees of tracking. Each includes the one before.
const (
	TracksNothing Tracking = iota // it finds a change only by looking the item up
	TracksChanges                 // it hears of each change before any later lookup ends
	TracksWrites                  // it is asked before each write, and may delay it
)

// baseNode serves no copy without asking, and follows the ack's path to the
// body. Schemes embed it and override what they do otherwise.
type baseNode struct {
	host     NodeHost
	settings Settings
}

func (baseNode) Judge(*cache.Entry, clock.Time) Verdict               { return Verdict{} }
func (baseNode) PrepareRequest(*wire.Request, *cache.Entry) wire.Addr { return wire.Addr{} }
func (baseNode) Locate(ack *wire.Ack, _ *cache.Entry) Source          { return Source{Path: ack.Behind} }
func (baseNode) Defer(*cache.Entry) bool                              { return false }
func (baseNode) HeldNearby(string) bool                               { return false }
func (baseNode) QueryBegan(string)                                    {}
func (baseNode) QueryEnded(string)                                    {}
func (baseNode) RelayRequest(*wire.Request, *cache.Entry)             {}
func (baseNode) RelayAck(*wire.Ack, *cache.Entry) RelayAction         { return RelayAction{} }
func (baseNode) Receive(wire.Addr, wire.Message)                      {}
func (baseNode) Stored(*cache.Entry, bool)                            {}
func (baseNode) Piggyback() wire.Message                              { return nil }
func (baseNode) HandedOff()                                           {}
func (baseNode) Connected(bool)                                       {}

func (n baseNode) now() clock.Time { return n.host.Clock().Now() }

// inReach reports whether addr is a neighbour that should hear us for a while yet.
func (n baseNode) inReach(addr wire.Addr) bool { return n.host.Router().InReach(addr) }

// baseAP adds nothing to a proof.
type baseAP struct {
	host     APHost
	settings Settings
}

func newBaseAP(base baseAP) AP { return base }

func (baseAP) CompleteAck(*wire.Request, *wire.Ack) {}
func (baseAP) Changed()                             {}
func (baseAP) Receive(wire.Routed)                  {}

// valid reports whether own has the body that p proves.
func valid(own *cache.Entry, p *wire.Proof) bool {
	return own != nil && !own.Absent && own.Hash == p.Hash
}
