package engine

import (
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const maxTopology = 1024

// topology is what an AP has seen of the mesh in the trails of messages that came
// anyway. It is only ever shown: no decision rests on it.
type topology struct {
	branches   map[wire.Addr]branch
	lastSearch wire.Nonce
}

type branch struct {
	via  wire.Addr
	hops int
	seen clock.Time
}

// note takes a message as it arrives at self, before its last hop is recorded.
func (t *topology) note(now clock.Time, self, from wire.Addr, m wire.Routed) {
	behind := m.Track().Behind
	if slices.Contains(behind, self) {
		return
	}
	// A search comes by many ways, of which the first is most like a route.
	if r, ok := m.(*wire.Request); ok && r.Search != wire.Unicast {
		if r.Nonce == t.lastSearch {
			return
		}
		t.lastSearch = r.Nonce
	}
	t.set(from, branch{self, 1, now})
	via := from
	for i, addr := range slices.Backward(behind) {
		t.set(addr, branch{via, len(behind) - i + 1, now})
		via = addr
	}
}

func (t *topology) tables() []Table {
	return []Table{{"topology", len(t.branches), maxTopology, false}}
}

func (t *topology) set(addr wire.Addr, b branch) {
	if t.branches == nil {
		t.branches = map[wire.Addr]branch{}
	}
	t.branches[addr] = b
	if len(t.branches) <= maxTopology {
		return
	}
	oldest := addr
	for a, other := range t.branches {
		if other.seen < b.seen || other.seen == b.seen && a.Compare(oldest) < 0 {
			oldest, b = a, other
		}
	}
	delete(t.branches, oldest)
}

// members joins the trails with the neighbours' beacons. The later word counts.
func (t *topology) members(n *network) []status.Member {
	known := maps.Collect(maps.All(t.branches))
	for _, near := range n.router.Neighbours() {
		b, trailed := known[near.Addr]
		switch route := near.Beacon.Route; {
		case trailed && b.seen >= near.BeaconAt:
		case route != nil && route.Epoch == n.epoch:
			b = branch{via: route.Parent, hops: route.Hops}
		default: // it has no route, or one to another AP
			delete(known, near.Addr)
			continue
		}
		b.seen = max(b.seen, near.Heard)
		known[near.Addr] = b
	}
	var members []status.Member
	for _, addr := range slices.SortedFunc(maps.Keys(known), wire.Addr.Compare) {
		b := known[addr]
		members = append(members, status.Member{
			Address: addr.String(), Via: b.via.String(), Hops: b.hops, SeenAgo: n.clock.Since(b.seen).Seconds(),
		})
	}
	return members
}
