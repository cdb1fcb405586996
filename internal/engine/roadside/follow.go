package roadside

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxFollowed = 1 << 16
	// maxSponsors bounds, for one item, both its sponsors and the requests that may add one.
	maxSponsors = 8
)

// follower is what a GFA knows to be current.
//
// Hearing no report about an item proves nothing by itself: reports come only for
// items that the server lists under a vehicle which the home agent places here.
// So an item is followed only through a sponsor, which is a vehicle that
//
//   - was confirmed as ours before its request for the item left for the server,
//   - has not been said to have left since,
//
// and only while the reports have come without a gap since that request left.
// Notices, departures and stamps share one ordered connection, so an item that
// is still followed was current at the last report's stamp.
type follower struct {
	seq    uint64
	stamp  wire.Stamp // of the last report; zero while there is no unbroken run of them
	ticket uint64
	items  *lru.Table[wire.KeyTag, *followed]
}

type followed struct {
	meta     item.Meta
	position history.Position
	layout   *wire.Layout  // if an answer has had it
	since    time.Duration // the stamp of the server's proof
	sponsors []*visit
	asked    []request // a notice may overtake their answers, and then voids them too
}

type request struct {
	ticket uint64 // not its nonce, which a vehicle may send twice
	by     *visit
}

func newFollower() follower {
	return follower{items: lru.New[wire.KeyTag, *followed](maxFollowed, nil)}
}

func (f *follower) reset() {
	f.stamp = wire.Stamp{}
	f.items.Purge()
}

func (f *follower) take(r *wire.Notices) {
	if r.Stamp.Epoch != f.stamp.Epoch || r.Seq != f.seq+1 {
		f.reset()
	}
	for _, n := range r.List {
		f.items.Remove(n.Key)
	}
	f.seq, f.stamp = r.Seq, r.Stamp
}

// asking notes a request that is about to leave for the server, and returns its ticket.
func (f *follower) asking(req *wire.Request, by *visit) uint64 {
	if f.stamp.Epoch == 0 || !by.confirmed || item.IsReserved(req.Key) {
		return 0
	}
	tag := wire.KeyTagOf(req.Key)
	it, ok := f.items.Get(tag)
	if !ok {
		it = &followed{}
		f.items.Add(tag, it)
	}
	f.ticket++
	it.asked = latest(it.asked, request{f.ticket, by})
	return f.ticket
}

// answered takes the server's answer to the request with a ticket.
func (f *follower) answered(ack *wire.Ack, ticket uint64) {
	p := ack.Proof
	it, ok := f.items.Peek(wire.KeyTagOf(p.Key))
	if !ok {
		return
	}
	i := slices.IndexFunc(it.asked, func(r request) bool { return r.ticket == ticket })
	if i < 0 || p.Stamp.Epoch != f.stamp.Epoch || p.Lag > 0 {
		return
	}
	by := it.asked[i].by
	it.asked = slices.Delete(it.asked, i, i+1)
	if it.meta != p.Meta || it.position.Generation != p.Position.Generation {
		// Answers come in any order, so a sponsor stands only for the version that it was told.
		it.meta, it.position, it.layout, it.since, it.sponsors = p.Meta, p.Position, nil, p.Stamp.At, nil
	}
	it.layout = cmp.Or(ack.Layout, it.layout)
	it.sponsors = latest(slices.DeleteFunc(it.sponsors, func(v *visit) bool { return v == by || !v.confirmed }), by)
}

// current returns what key is, and a moment on the server's clock at which it still was.
func (f *follower) current(key string) (*followed, wire.Stamp, bool) {
	it, ok := f.items.Get(wire.KeyTagOf(key))
	if !ok || it.meta.Key != key || !slices.ContainsFunc(it.sponsors, func(v *visit) bool { return v.confirmed }) {
		return nil, wire.Stamp{}, false
	}
	return it, wire.Stamp{Epoch: f.stamp.Epoch, At: max(f.stamp.At, it.since)}, true
}

func latest[T any](s []T, v T) []T {
	if len(s) == maxSponsors {
		s = slices.Delete(s, 0, 1)
	}
	return append(s, v)
}
