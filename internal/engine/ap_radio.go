package engine

import (
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// apRadio is the radio side of any AP: every route ends here, and so does every question.
type apRadio struct {
	wireless
	topology topology
}

// receive returns m if it is a question for the AP to answer, or else nil.
func (r *apRadio) receive(from wire.Addr, m wire.Message) wire.Routed {
	routed, isRouted := m.(wire.Routed)
	if isRouted {
		r.topology.note(r.net.clock.Now(), r.net.link.Addr, from, routed)
	}
	if r.net.dispatch(from, m) || !isRouted || !r.net.arrive(from, routed) {
		return nil
	}
	return routed
}

// answer sends m along its trail. If it offers a body, that follows from along source.
func (r *apRadio) answer(m wire.Routed, source wire.Path) {
	if ack, ok := m.(*wire.Ack); ok && ack.OffersFromHere() {
		r.net.push(ack, source)
	} else {
		r.net.sendAlongTrail(m)
	}
}

func (r *apRadio) status() status.Status {
	s := r.net.status()
	if r.net.epoch != 0 {
		s.Tree = r.topology.members(r.net)
	}
	return s
}

func (*apRadio) refuses(wire.Epoch) bool { return false }
func (*apRadio) heard(wire.Addr)         {}
func (*apRadio) silent(wire.Addr)        {}
func (*apRadio) overheard(wire.Addr)     {}
func (*apRadio) routeChanged()           {}
func (*apRadio) piggyback() wire.Message { return nil }
func (*apRadio) relays() bool            { return true }

const maxTopology = 1024

// topology is what an AP has seen of the mesh in the trails of messages that came
// anyway. It is only ever shown: no decision rests on it.
type topology struct {
	branches   *lru.Table[wire.Addr, branch]
	lastSearch wire.Nonce
}

func newTopology() topology { return topology{branches: lru.New[wire.Addr, branch](maxTopology, nil)} }

type branch struct {
	name string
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
	via, hops := self, 1
	for _, addr := range slices.Backward(append(slices.Clip(behind), from)) {
		old, _ := t.branches.Peek(addr)
		b := branch{old.name, via, hops, now}
		if sender, ok := m.(*wire.Status); ok && !sender.Carried && hops == len(behind)+1 {
			b.name = sender.Name
		}
		t.branches.Add(addr, b)
		via, hops = addr, hops+1
	}
}

func (t *topology) tables() []Table {
	return []Table{{"topology", t.branches.Len(), maxTopology, false}}
}

func (t *topology) all() map[wire.Addr]branch {
	all := map[wire.Addr]branch{}
	for _, addr := range t.branches.Keys() {
		all[addr], _ = t.branches.Peek(addr)
	}
	return all
}

// members joins the trails with the neighbours' beacons. The later word counts.
func (t *topology) members(n *network) []status.Member {
	known := t.all()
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
		b.name, b.seen = near.Beacon.Name, max(b.seen, near.Heard)
		known[near.Addr] = b
	}
	var members []status.Member
	for _, addr := range slices.SortedFunc(maps.Keys(known), wire.Addr.Compare) {
		b := known[addr]
		members = append(members, status.Member{
			Address: addr.String(), Name: b.name, Via: b.via.String(), Hops: b.hops, SeenAgo: n.clock.Since(b.seen).Seconds(),
		})
	}
	return members
}
