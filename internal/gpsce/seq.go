package gpsce

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// When a relay fails, all below it ask for the same new number. So for seqHold after a node
// has passed one such request on, it holds up to maxHeld others back for the same reply.
const (
	seqHold = 400 * time.Millisecond
	maxHeld = 32
)

// relayedSeq is the latest seq_request that this node has passed on, and those that wait for its reply.
type relayedSeq struct {
	epoch wire.Epoch
	seq   uint32
	via   wire.Addr
	sure  bool
	at    clock.Time
	held  []*wire.SeqRequest
}

func (r *Router) handleSeqRequest(m *wire.SeqRequest) {
	switch {
	case !r.connected:
	case !r.isBehind(m):
		r.sendSeqReply(m.Behind, m.Sure)
	case r.isAP():
		r.route.Seq = m.Seq
		r.sendSeqReply(m.Behind, m.Sure)
	default:
		r.relaySeqRequest(m)
	}
}

func (r *Router) isBehind(m *wire.SeqRequest) bool {
	return m.Epoch == r.route.Epoch && newer(m.Seq, r.route.Seq)
}

func (r *Router) relaySeqRequest(m *wire.SeqRequest) {
	last := &r.relayed
	covered := last.epoch == m.Epoch && !newer(m.Seq, last.seq) && last.via == r.route.Via && (last.sure || !m.Sure)
	if !covered || r.clock.Since(last.at) > seqHold {
		*last = relayedSeq{epoch: m.Epoch, seq: m.Seq, via: r.route.Via, sure: m.Sure, at: r.clock.Now(), held: last.held}
		r.send(r.route.Via, m, m.Sure)
		return
	}
	last.held = slices.DeleteFunc(last.held, func(other *wire.SeqRequest) bool { return other.Behind[0] == m.Behind[0] })
	last.held = append(last.held[max(len(last.held)+1-maxHeld, 0):], m)
}

// answerHeld replies to the held requests that our route now meets.
func (r *Router) answerHeld() {
	r.relayed.held = slices.DeleteFunc(r.relayed.held, func(m *wire.SeqRequest) bool {
		if r.isBehind(m) {
			return false
		}
		if m.Epoch == r.route.Epoch && r.clock.Since(r.relayed.at) < offerLife {
			r.sendSeqReply(m.Behind, m.Sure)
		}
		return true
	})
}

func (r *Router) sendSeqReply(path wire.Path, sure bool) {
	if len(path) > 0 && r.connected {
		next, rest := path.Pop()
		r.send(next, &wire.SeqReply{Trail: wire.Trail{Ahead: rest}, Beacon: r.beacon(), Sure: sure}, sure)
	}
}

func (r *Router) send(to wire.Addr, m wire.Message, sure bool) {
	if sure {
		r.host.Send(to, m)
	} else {
		r.host.SendOnce(to, m)
	}
}

// askForSeq has the best offer made feasible: no node below us can have a
// sequence number that the AP has yet to issue.
func (r *Router) askForSeq() {
	now := r.clock.Now()
	through, best := r.bestOffer(func(n *Neighbour) bool { return now < n.offerEnds })
	if through == nil {
		return
	}
	// An offer that led back through us gets no answer. Try another next time.
	through.offerEnds = now
	if now < r.repairEnds {
		r.repairEnds = now.Add(repairTime)
	}
	// While there is still a route, and links are alike, the radio's own retries are enough for a first try.
	sure := r.seqPace().Use(now) || !r.connected || r.estimator.Fades()
	r.send(through.Addr, &wire.SeqRequest{Epoch: best.Epoch, Seq: r.sources.required(now, through.Beacon.Route), Sure: sure}, sure)
	r.seqTimer.At(r.seqPace().Next())
}

// seqPace spaces seq_requests, each of which may cross the whole mesh. Where links
// are alike, a mere improvement can wait much longer than a repair.
func (r *Router) seqPace() *clock.Backoff {
	if r.connected && r.route.left(r.clock.Now()) > searchLead && !r.estimator.Fades() {
		return &r.improving
	}
	return &r.repairing
}
