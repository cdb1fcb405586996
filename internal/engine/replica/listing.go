package replica

import (
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

const (
	// listingLanes is few, since nodes go ahead of every body on a link.
	listingLanes = 4
	nodeWait     = 2 * time.Second
	maxNodeTries = 3
)

// listing is a job while it fetches the tree.
type listing struct {
	todo   []tree.Place // the next is last
	asking int
	seen   cache.Space // what the rows of the leaves that have come would take
}

// list goes down the job's tree, as far as that differs from the newest view's.
func (r *replica) list(j *job) {
	known := r.treeOf(r.newest())
	for len(j.todo) > 0 && j.asking < listingLanes {
		p := j.todo[len(j.todo)-1]
		j.todo = j.todo[:len(j.todo)-1]
		switch n := r.Index.Node(p.Hash); {
		case known.Shares(p):
		case n != nil:
			children := p.Children(n, r.pin.keys)
			slices.Reverse(children)
			j.todo = append(j.todo, children...)
		default:
			j.asking++
			r.fetchNode(j.offer.from, p, known, func(n *tree.Node) { r.arrived(j, p, n) })
		}
	}
	if len(j.todo)+j.asking == 0 {
		r.listed(j)
	}
}

// arrived takes the node at a place, or nil if that could not be had.
func (r *replica) arrived(j *job, p tree.Place, n *tree.Node) {
	if r.job != j {
		return
	}
	if n == nil {
		r.fail(status.PinWaiting, "cannot get the snapshot's list of items from "+j.supplier())
		return
	}
	j.asking--
	j.todo = append(j.todo, p)
	r.wake()

	limits, mostPerBody := r.Index.Limits(), int64(math.MaxInt64)
	if r.pin.Fitted { // a few large items must not keep those that it holds from being updated
		mostPerBody = 4 << 10
	}
	for _, row := range n.Rows() {
		if n.Height == 0 && r.pin.isItem(&row) {
			j.seen = j.seen.Plus(cache.Space{Bytes: min(limits.BodyCost(row.Body()), mostPerBody) + int64(len(row.Key)+len(row.Hash)), Items: 1})
		}
	}
	// Or else the list alone could fill the memory.
	if !limits.Fits(cache.Space{Bytes: j.seen.Bytes / 2, Items: j.seen.Items / 2}) {
		r.turnDown(NoRoom(limits, "more items than have been listed so far", "at least ", j.seen))
	}
}

// listed gives the replica a view of the job's snapshot, and goes on to the bodies.
func (r *replica) listed(j *job) {
	r.draft, j.phase = nil, fetchingBodies
	i, before := r.position(j.Snapshot)
	if r.isAlike(before, j.Snapshot) {
		if r.isLater(j.Signed(), before.Signed()) {
			before.Snapshot, before.via = j.Snapshot, j.supplier()
		}
		if before.state == partial {
			r.beginFilling(j, before)
		} else {
			r.succeed()
		}
		return
	}

	v := r.newView(j.Snapshot, j.supplier())
	r.beginFilling(j, v)
	if j.excess != "" && !r.pin.Fitted {
		r.turnDown(j.excess)
		return
	}
	r.insert(i, v)
	r.save()
	r.pin.Fitted = r.pin.Fitted || !slices.ContainsFunc(r.pin.replicas, func(other *replica) bool { return len(other.views) == 0 })
}

// turnDown fails the job of a pin that is too large. One that has never fitted is refused for good.
func (r *replica) turnDown(why string) {
	if !r.pin.Fitted {
		r.pin.refusal = why
	}
	r.fail(status.PinOutgrown, why)
	r.draft = nil
}

// nodeRequest is a node of a tree that has been asked for.
type nodeRequest struct {
	from    wire.Addr
	hash    item.Hash
	named   []wire.Row // by their fingerprints
	tries   int
	timer   *clock.Timer
	waiting []func(*tree.Node)
}

// fetchNode asks a source for the node at a place, less the rows that an older tree has there.
// It later calls done with that, which the index then holds, or with nil.
func (s *Set) fetchNode(from wire.Addr, p tree.Place, older tree.Tree, done func(*tree.Node)) {
	i := slices.IndexFunc(s.requests, func(q *nodeRequest) bool { return q.from == from && q.hash == p.Hash })
	if i >= 0 {
		s.requests[i].waiting = append(s.requests[i].waiting, done)
		return
	}
	q := &nodeRequest{from: from, hash: p.Hash, named: older.Near(p), waiting: []func(*tree.Node){done}}
	q.timer = s.Clock.Timer(func() { s.askForNode(q) })
	s.requests = append(s.requests, q)
	s.askForNode(q)
}

func (s *Set) askForNode(q *nodeRequest) {
	if q.tries == maxNodeTries {
		s.endRequest(q, nil)
		return
	}
	q.tries++
	q.timer.After(nodeWait)
	s.host.Send(q.from, &wire.TreeRequest{Direct: q.from != route, Hash: q.hash, Have: tree.Fingerprints(q.named)})
}

func (s *Set) handleNode(from wire.Addr, m *wire.TreeReply) {
	for _, q := range slices.Clone(s.requests) {
		if wire.TagOf(q.hash) != m.Tag || q.from != from && q.from != route {
			continue
		}
		if m.Node == nil {
			s.endRequest(q, nil)
		} else if n := tree.Patch(q.named, m); n.Hash == q.hash {
			s.Index.AddNode(n)
			s.endRequest(q, n)
		} else { // it is a lie, or two rows have one fingerprint
			q.named = nil
			s.askForNode(q)
		}
	}
}

func (s *Set) endRequest(q *nodeRequest, n *tree.Node) {
	q.timer.Stop()
	s.requests = slices.DeleteFunc(s.requests, func(other *nodeRequest) bool { return other == q })
	for _, done := range q.waiting {
		done(n)
	}
}

// abandon ends the requests to a source that has gone.
func (s *Set) abandon(from wire.Addr) {
	for _, q := range slices.Clone(s.requests) {
		if q.from == from {
			s.endRequest(q, nil)
		}
	}
}
