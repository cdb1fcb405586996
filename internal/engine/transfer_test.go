package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestBodiesOfEverySizeCrossLossyHops(t *testing.T) {
	everyScheme(t, func(r *rig) {
		far := r.chain(3)[2]
		r.Medium.SetDrop(0.2)
		for _, size := range []int{0, 1, wire.PieceLen, wire.PieceLen + 1, 64 * wire.PieceLen, 1 << 20} {
			key := fmt.Sprint("k", size)
			body := r.put(key, size)
			r.check(far.Get(key, strong), body, fresh.AP)
		}
	})
}

func TestASmallMTUOnTheWay(t *testing.T) {
	everyScheme(t, func(r *rig) {
		r.Add(world.Spec{Name: "narrow", Track: at(200, 0), MTU: 300})
		far := r.node(400, 0)
		r.settle(far)
		key := fmt.Sprintf("%01024d", 7)
		body := r.put(key, 20_000)
		r.check(far.Get(key, strong), body, fresh.AP)
	})
}

// diamond returns a node two hops out, with two relays to choose from.
func (r *rig) diamond() *world.Host {
	r.node(180, 80)
	r.node(180, -80)
	far := r.node(360, 0)
	r.settle(far)
	return far
}

func (r *rig) parent(h *world.Host) *world.Host {
	route, _ := h.Route()
	return r.Host(route.Via)
}

func TestReadsGoOnWhenARelayDiesSilently(t *testing.T) {
	everyScheme(t, func(r *rig) {
		far := r.diamond()
		body := r.put("k", 10_000)
		r.parent(far).Kill()
		if d := took(r.check(far.Get("k", strong), body, fresh.AP)); d > 2*time.Second {
			r.t.Errorf("the read took %v", d)
		}
	})
}

func TestATransferResumesOnAnotherRoute(t *testing.T) {
	const size = 2 << 20
	everyScheme(t, func(r *rig) {
		far := r.diamond()
		body := r.put("k", size)
		var o *world.Outcome
		far.Read("k", strong, func(got world.Outcome) { o = &got })
		r.Await(time.Minute, func() bool { return r.sent[wire.KindReply] > wire.Pieces(size) })
		busiest := r.Hosts[1]
		if replies := func(h *world.Host) uint64 { return h.Engine.Status().Counters.Sent["reply"].Frames }; replies(r.Hosts[2]) > replies(busiest) {
			busiest = r.Hosts[2]
		}
		busiest.Kill()
		if !r.Await(time.Minute, func() bool { return o != nil }) {
			r.t.Fatal("the read never ended")
		}
		r.check(*o, body, fresh.AP)
		if got, once := r.sent[wire.KindReply], 2*wire.Pieces(size); got > once+once/8 {
			r.t.Errorf("%d replies were sent; the body takes %d", got, once)
		}
	})
}

func TestAFullDiskCostsTheCopyButNotTheRead(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.chain(1)[0]
	body := r.put("k", 10_000)
	n.Disk.Full = true
	r.check(n.Get("k", strong), body, fresh.AP)
	n.Disk.Full = false
	r.check(n.Get("k", strong), body, fresh.AP)
}

func TestABodyLargerThanTheCacheIsStillServed(t *testing.T) {
	r := newRig(t, 1, "acod")
	n := r.Add(world.Spec{Name: "small", Track: at(100, 0), CacheBytes: 5000})
	r.settle(n)
	kept, large := r.put("kept", 4000), r.put("large", 6000)
	r.check(n.Get("kept", strong), kept, fresh.AP)
	r.check(n.Get("large", strong), large, fresh.AP)
	r.check(n.Get("kept", strong), kept, fresh.Local)
}

func TestTablesEmptyWhenTrafficEnds(t *testing.T) {
	everyScheme(t, func(r *rig) {
		far := r.chain(3)[2]
		r.Medium.SetDrop(0.1)
		body := r.put("k", 200_000)
		r.check(far.Get("k", strong), body, "")
		r.Run(15 * time.Second)
		for _, h := range r.Hosts {
			for _, table := range h.Engine.Tables() {
				if table.Transient && table.Size > 0 {
					r.t.Errorf("%s still has %d %s", h.Name, table.Size, table.Name)
				}
			}
		}
	})
}
