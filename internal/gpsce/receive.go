package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// Receive takes a message of GPSCE, and reports false for any other.
func (r *Router) Receive(from wire.Addr, m wire.Message) bool {
	switch m := m.(type) {
	case *wire.Hello:
		n := r.note(from, m.Beacon, !m.Direct)
		r.consider(n)
		if r.canHelp(n, m.Direct) && (m.Direct || r.shouldAnswer(n)) {
			r.answer(n)
		}
	case *wire.HelloAck:
		r.handleOffer(from, m.Beacon)
	case *wire.LocUpdate:
		n := r.note(from, m.Beacon, true)
		r.countInvitation(n)
		r.consider(n)
	case *wire.SeqRequest:
		if m.Arrive(from, r.cfg.Self) {
			r.handleSeqRequest(m)
		}
	case *wire.SeqReply:
		r.handleOffer(from, m.Beacon)
		r.sendSeqReply(m.Ahead, m.Sure)
		r.answerHeld()
	default:
		return false
	}
	return true
}

func (r *Router) handleOffer(from wire.Addr, b wire.Beacon) {
	n := r.note(from, b, false)
	n.offerEnds = r.clock.Now().Add(offerLife)
	r.consider(n)
}

// answer sends a hello_ack. The nearer to an AP, the sooner.
func (r *Router) answer(n *Neighbour) {
	if n.answering {
		return
	}
	n.answering = true
	wait := time.Duration(min(r.route.Hops, 8))*time.Millisecond + r.upTo(4*time.Millisecond)
	r.clock.After(wait, func() {
		n.answering = false
		r.host.SendOnce(n.Addr, &wire.HelloAck{Beacon: r.beacon()})
	})
}

// canHelp reports whether we have a route that n may want. One that asks us
// directly has its reasons: only it knows what the link from us costs.
func (r *Router) canHelp(n *Neighbour, direct bool) bool {
	theirs, routed := r.RouteOf(n)
	switch {
	case routed && theirs.Via == r.cfg.Self:
		return true
	case !r.connected || n == r.parent || !r.host.Relays():
		return false
	}
	return !routed || direct || r.route.extend(r.cfg.Self, r.Link(n), r.Cost(n).Cost).beats(r.clock.Now(), theirs)
}

// shouldAnswer decides whether to answer a hello that others have heard too. In a
// crowd a few answers are enough. Chance leaves everyone a turn, since those
// who look better placed may be gone, or out of earshot.
func (r *Router) shouldAnswer(asker *Neighbour) bool {
	if theirs := asker.Beacon.Route; theirs != nil && theirs.Parent == r.cfg.Self {
		return true
	}
	now := r.clock.Now()
	there, located := asker.Motion(now)
	rivals := 0.0
	for _, n := range r.neighbours {
		route := n.Beacon.Route
		if n == asker || route == nil || route.Hops > r.route.Hops || route.Parent == asker.Addr {
			continue
		}
		if at, ok := n.Motion(now); !ok || !located {
			rivals += 0.5
		} else if at.To(there.Point).Len() < r.Range() {
			rivals++
		}
	}
	chance := enoughAnswers / (rivals + 1)
	return r.isAP() || r.rand.Float64() < chance
}
