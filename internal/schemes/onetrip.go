package schemes

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// onetrip answers any read, strongly, in one unicast round trip.
//
// On the way up, each node notes the copy that it or a neighbour holds. The AP
// picks the valid one that costs least airtime, and that node sends the body down
// behind the proof, unasked. The proof also lists what has changed since the
// asker last heard, which makes its whole cache young again. Relays with room to
// spare keep what they pass on, so that a body seldom crosses a link twice.
type onetrip struct {
	baseNode
	parts  parts
	nearby *holdings

	// One request at a time asks for the changes. Its answer renews every copy
	// that the ledger covers, so reads of those wait for it and send nothing.
	sharedKey      string // empty if there is no such request
	wake, patience *clock.Timer
}

// parts are the pieces of onetrip that are switched on.
type parts struct{ push, holders, digests, changes, keeping bool }

var onetripParts = []string{"push", "holders", "digests", "changes", "keeping"}

func (s Settings) parts() parts {
	on := func(part string) bool { return !slices.Contains(commaList(s.Without), part) }
	return parts{on("push"), on("holders"), on("digests"), on("changes"), on("keeping")}
}

// maxAckChanges bounds the changes that come with an answer, to fit one frame.
const maxAckChanges = 96

// leastDeferral is how long reads wait for the answer about another key, where answers are quick.
const leastDeferral = 150 * time.Millisecond

func newOnetrip(base baseNode) Node {
	o := &onetrip{baseNode: base, parts: base.settings.parts(), nearby: newHoldings(base), wake: base.host.Clock().Timer(base.host.Wake)}
	o.patience = base.host.Clock().Timer(func() { o.QueryEnded(o.sharedKey) })
	return o
}

func (o *onetrip) Defer(own *cache.Entry) bool {
	route, _ := o.host.Router().Route()
	ledger := o.host.Ledger()
	return o.parts.changes && o.sharedKey != "" && ledger.Until().Epoch == route.Epoch && ledger.Covers(own)
}

// HeldNearby is never true where all links cost the same: a neighbour then saves too little.
func (o *onetrip) HeldNearby(key string) bool {
	cost := o.host.Router().FadingCost()
	return cost > 0 && slices.ContainsFunc(o.nearby.copies(key, nil, 0), func(c wire.Copy) bool { return c.Saving > cost*3/4 })
}

// QueryBegan has the others wait only so long, since the origin may be slow to look this one key up.
func (o *onetrip) QueryBegan(key string) {
	if o.sharedKey == "" {
		o.sharedKey = key
		o.patience.After(max(leastDeferral, 3*o.host.AnswerTime()))
	}
}

func (o *onetrip) QueryEnded(key string) {
	if key == o.sharedKey {
		o.sharedKey = ""
		o.patience.Stop()
		o.wake.After(0)
	}
}

// Connected frees the deferred reads, since another scheme may be taking over.
func (o *onetrip) Connected(up bool) {
	if !up {
		o.QueryEnded(o.sharedKey)
	}
}

func (o *onetrip) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr {
	req.Push = o.parts.push
	if o.parts.changes && req.Key == o.sharedKey {
		req.Since = new(o.host.Ledger().Until())
	}
	if own != nil && !own.Absent {
		req.Copies = append(req.Copies, o.onPath(own, req))
	}
	o.noteNeighbours(req)
	return wire.Addr{}
}

func (o *onetrip) RelayRequest(req *wire.Request, own *cache.Entry) {
	if !o.parts.holders {
		return
	}
	if own != nil && !own.Absent {
		note(req, o.onPath(own, req))
	}
	o.noteNeighbours(req)
}

func (o *onetrip) noteNeighbours(req *wire.Request) {
	for _, c := range o.nearby.copies(req.Key, req.Behind, len(req.Behind)) {
		note(req, c)
	}
}

// onPath names our own copy, which saves all of our route.
func (o *onetrip) onPath(own *cache.Entry, req *wire.Request) wire.Copy {
	route, _ := o.host.Router().Route()
	c := own.Copy(len(req.Behind))
	c.Saving = route.Cost
	return c
}

// cheaper reports whether a body costs less from a than from b.
//
// Savings are lost where no copy is beside the path, and at a relay that does not know
// them. Then fewer hops win, and at the same distance a certain copy beats a hinted one.
func cheaper(a, b wire.Copy) bool {
	hops := func(c wire.Copy) int {
		if c.Beside {
			return c.Depth + 1
		}
		return c.Depth
	}
	if a.Saving > 0 && b.Saving > 0 && (a.Beside || b.Beside) {
		return a.Saving > b.Saving
	}
	return hops(a) < hops(b) || hops(a) == hops(b) && !a.Beside && b.Beside
}

// note adds c to a request, unless that names a copy of the same body that is no dearer.
func note(req *wire.Request, c wire.Copy) {
	known := slices.ContainsFunc(req.Copies, func(o wire.Copy) bool {
		same := o.Tag == c.Tag || (o.Beside || c.Beside) && o.Tag>>56 == c.Tag>>56
		return same && !cheaper(c, o)
	})
	if !known && len(req.Copies) < wire.MaxCopies {
		req.Copies = append(req.Copies, c)
	}
}

func (o *onetrip) RelayAck(ack *wire.Ack, own *cache.Entry) RelayAction {
	held := valid(own, ack.Proof)
	action := RelayAction{Keep: o.parts.keeping && !held}
	switch {
	case ack.Pushed || ack.Holder != len(ack.Ahead) || !ack.Offer:
	case held:
		action.Push = true
	default:
		if holder, ok := o.namedNeighbour(ack); ok {
			action.Push, action.From = true, wire.Path{holder}
		}
	}
	return action
}

func (o *onetrip) Locate(ack *wire.Ack, _ *cache.Entry) Source {
	if holder, ok := o.namedNeighbour(ack); ok && ack.Holder == 0 && !ack.Pushed {
		return Source{Path: wire.Path{holder}}
	}
	return Source{Path: ack.Behind}
}

// namedNeighbour finds the neighbour that the AP was told of.
func (o *onetrip) namedNeighbour(ack *wire.Ack) (wire.Addr, bool) {
	if !ack.Beside {
		return wire.Addr{}, false
	}
	return o.nearby.holder(ack.Proof.Key, ack.Proof.Hash, ack.Ahead)
}

func (o *onetrip) Receive(from wire.Addr, msg wire.Message) {
	if m, ok := msg.(*wire.Holdings); ok {
		o.nearby.learn(from, m)
	}
}

func (o *onetrip) Stored(own *cache.Entry, newBody bool) {
	if o.parts.digests && newBody {
		o.nearby.gained(own)
	}
}

func (o *onetrip) Piggyback() wire.Message {
	if !o.parts.digests || o.host.Cache().Len() == 0 || !o.nearby.due() {
		return nil
	}
	return o.nearby.digest()
}

type onetripAP struct{ baseAP }

func newOnetripAP(base baseAP) AP { return onetripAP{base} }

func (a onetripAP) CompleteAck(req *wire.Request, ack *wire.Ack) {
	p := ack.Proof
	if log := a.host.Log(); log != nil && req.Since != nil {
		// A node that is new to this epoch holds no older proofs of it.
		since := p.Stamp.At
		if req.Since.Epoch == p.Stamp.Epoch {
			since = req.Since.At
		}
		ack.Changes = log.Since(since, p.Stamp.At, maxAckChanges)
		if ch := ack.Changes; ch != nil && ch.Since > since && len(ch.List) == maxAckChanges {
			// The list was cut short, and so renews no copy. An empty one starts the ledger afresh as well.
			ack.Changes = log.Since(p.Stamp.At, p.Stamp.At, maxAckChanges)
		}
	}
	own := wire.Copy{Depth: len(req.Behind)}
	best := own
	for _, c := range req.Copies {
		// A saving is counted from our own copy, so any beats that, even at as many hops.
		if c.Matches(p.Hash) && (cheaper(c, best) || best == own && c.Saving > 0) {
			best = c
		}
	}
	ack.Holder, ack.Beside, ack.Offer = best.Depth, best.Beside, req.Push && !p.Absent
}
