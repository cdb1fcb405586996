package radio

import (
	"bytes"
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// Reach describes a medium that relays frames by itself, as 802.11s does. There
// a frame from afar looks just like a neighbour's, which would falsify hop
// counts and predictions.
type Reach struct {
	Direct []wire.Addr // the only stations to talk to
	Floods bool        // a broadcast would be relayed, so each station gets a unicast instead
}

// Confine keeps the radio within reach, which must not change afterwards. Nil lifts that.
func (r *Radio) Confine(reach *Reach) { r.reach.Store(reach) }

// Indirect counts the frames, to or from a station, that Confine has stopped.
func (r *Radio) Indirect() uint64 { return r.indirect.Load() }

func (r *Reach) includes(peer wire.Addr) bool {
	return r == nil || peer == wire.Broadcast || slices.Contains(r.Direct, peer)
}

// route queues what must be sent for f.
func (r *Radio) route(f Frame) {
	switch reach := r.reach.Load(); {
	case !reach.includes(f.Peer):
		r.indirect.Add(1)
	case reach != nil && reach.Floods && f.Peer == wire.Broadcast && len(f.Payload) > 0:
		marked := bytes.Clone(f.Payload)
		marked[0] = wire.FannedOut
		for _, peer := range reach.Direct {
			r.enqueue(Frame{Peer: peer, Payload: marked})
		}
	default:
		r.enqueue(f)
	}
}

// restore makes a broadcast of a frame that was sent in place of one. The mark
// needs no protection: the seal covers the destination that it stands for.
func (f Frame) restore() Frame {
	if !f.Broadcast && len(f.Payload) > 0 && f.Payload[0] == wire.FannedOut {
		f.Broadcast, f.Payload[0] = true, wire.Version
	}
	return f
}
