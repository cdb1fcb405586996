package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// Receive takes a message of GPSCE, and reports false for any other.
func (r *Router) Receive(from wire.Addr, m wire.Message) bool {
	switch m := m.(type) {
	case *wire.Hello:
		n := r.note(from, m.Beacon)
		r.consider(n)
		r.answer(n)
	case *wire.HelloAck:
		r.takeOffer(from, m.Beacon)
	case *wire.LocUpdate:
		r.consider(r.note(from, m.Beacon))
	case *wire.SeqRequest:
		if m.Arrive(from, r.cfg.Self) {
			r.takeSeqRequest(m)
		}
	case *wire.SeqReply:
		r.takeOffer(from, m.Beacon)
		r.passSeq(m.Ahead)
	default:
		return false
	}
	return true
}

func (r *Router) takeOffer(from wire.Addr, b wire.Beacon) {
	n := r.note(from, b)
	n.offerEnds = r.clock.Now().Add(offerLife)
	r.consider(n)
}

// answer sends a hello_ack if n can use it. The nearer to an AP, the sooner.
func (r *Router) answer(n *Neighbour) {
	if n.answering || !r.ofUseTo(n) {
		return
	}
	n.answering = true
	wait := time.Duration(min(r.route.Hops, 8))*time.Millisecond + r.upTo(4*time.Millisecond)
	r.clock.After(wait, func() {
		n.answering = false
		r.host.Cast(n.Addr, &wire.HelloAck{Beacon: r.beacon()})
	})
}

func (r *Router) ofUseTo(n *Neighbour) bool {
	theirs := n.Beacon.Route
	switch {
	case theirs != nil && theirs.Parent == r.cfg.Self:
		return true
	case !r.connected || n == r.parent:
		return false
	}
	return theirs == nil || r.route.extend(r.cfg.Self, r.Link(n)).beats(r.clock.Now(), decodeRoute(n.Told, theirs))
}

func (r *Router) takeSeqRequest(m *wire.SeqRequest) {
	behind := m.Epoch == r.route.Epoch && newer(m.Seq, r.route.Seq)
	switch {
	case !r.connected:
	case behind && !r.isAP():
		r.host.Send(r.route.Via, m)
	case behind:
		r.route.Seq = m.Seq
		fallthrough
	default:
		r.passSeq(m.Behind)
	}
}

func (r *Router) passSeq(path wire.Path) {
	if len(path) > 0 && r.connected {
		next, rest := path.Pop()
		r.host.Send(next, &wire.SeqReply{Trail: wire.Trail{Ahead: rest}, Beacon: r.beacon()})
	}
}
