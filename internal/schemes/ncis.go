package schemes

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// ncis is the new cache invalidation and searching policy (Leu, Hung and Lin).
// A read is validated by unicast. On its way back the answer counts the hops
// since the last valid copy, and the search for a body goes no further than that.
//
// With CachePath (Yin and Cao), a relay remembers the way to a node that it saw
// fetch an item. If that is the nearest copy known, the search is skipped.
type ncis struct {
	baseNode
	paths *lru.Table[string, cachedPath]
}

type cachedPath struct {
	tag  wire.Tag
	path wire.Path
	at   clock.Time
}

const (
	maxPaths = 1024
	// pathLife is about how long a few hops hold among walkers.
	pathLife = time.Minute
	// A flood gets floodWait, and floodHopWait more for each hop of its reach.
	floodWait, floodHopWait = 50 * time.Millisecond, 15 * time.Millisecond
)

func newNCIS(base baseNode) Node { return &ncis{base, lru.New[string, cachedPath](maxPaths, nil)} }

// PrepareRequest names our copy, so that the ack is brief if that is valid. CachePath learns from whole acks.
func (n *ncis) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr {
	if own != nil && !own.Absent && !own.Replaced && !n.settings.CachePath {
		req.Copies = []wire.Copy{own.Copy(0)}
	}
	return wire.Addr{}
}

func (n *ncis) RelayAck(ack *wire.Ack, own *cache.Entry) RelayAction {
	ack.Distance = min(ack.Distance+1, wire.MaxHops)
	if valid(own, ack.Proof) {
		ack.Distance, ack.Detour = 0, nil
	} else if n.settings.CachePath && !ack.Proof.Absent {
		n.cachePath(ack)
	}
	return RelayAction{}
}

func (n *ncis) cachePath(ack *wire.Ack) {
	key, tag := ack.Proof.Key, wire.TagOf(ack.Proof.Hash)
	if known, ok := n.paths.Get(key); ok && known.tag == tag && n.now().Sub(known.at) < pathLife && len(known.path) < ack.Distance {
		first, _ := known.path.Pop()
		if onward, _ := ack.Ahead.Pop(); first != onward && n.inReach(first) {
			ack.Distance, ack.Detour = len(known.path), known.path
		}
	}
	// A path is worth keeping only if it is shorter than the route to the AP.
	if route, _ := n.host.Router().Route(); len(ack.Ahead) < route.Hops {
		n.paths.Add(key, cachedPath{tag, slices.Clone(ack.Ahead), n.now()})
	}
}

func (n *ncis) Locate(ack *wire.Ack, proven *cache.Entry) Source {
	if onPath := ack.Distance + 1 - len(ack.Detour); len(ack.Detour) > 0 && onPath > 0 && onPath <= len(ack.Behind) {
		return Source{Path: slices.Concat(ack.Detour, ack.Behind[len(ack.Behind)-onPath:])}
	}
	return Source{Path: ack.Behind, Search: func(found func(wire.Path)) func() { return n.flood(ack, proven, found) }}
}

// flood looks for a holder as far away as the ack says that one is. The first to
// answer wins; if none does, the body comes along the ack's path.
func (n *ncis) flood(ack *wire.Ack, proven *cache.Entry, found func(wire.Path)) (stop func()) {
	reach := min(ack.Distance+1, wire.MaxHops)
	timeout := n.host.Clock().Timer(func() { found(ack.Behind) })
	timeout.After(floodWait + time.Duration(reach)*floodHopWait)
	req := &wire.Request{Key: proven.Key, Search: wire.SS, Reach: reach, Accept: wire.Exact, MaxLag: wire.Forever, Copies: []wire.Copy{proven.Copy(0)}}
	cancel := n.host.Request(req, func(offer *wire.Ack, held *cache.Entry) {
		if held != nil && held.SameBody(proven) {
			found(offer.Behind)
		}
	})
	return func() {
		timeout.Stop()
		cancel()
	}
}
