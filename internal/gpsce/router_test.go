package gpsce

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// chain returns count nodes 200 m apart, the AP first.
func chain(t *testing.T, count int) (*ether, []*node) {
	e := newEther(t, 1)
	for i := range count {
		e.add(200*float64(i), 0)
	}
	return e, e.nodes
}

func wantExpiry(t *testing.T, r Route, truth time.Duration) {
	t.Helper()
	if early := truth - time.Duration(r.Expires); r.Blind || early < 0 || early > 3*time.Second {
		t.Fatalf("the route is %+v, and breaks at %v", r, truth)
	}
}

func TestSingleHop(t *testing.T) {
	e, n := chain(t, 2)
	n[1].steer(2, 0)
	e.run(100 * time.Millisecond)
	wantExpiry(t, n[1].wantRoute(n[0], 1), 25*time.Second)
	e.run(24 * time.Second)
	n[1].wantRoute(n[0], 1)
	e.run(4 * time.Second)
	n[1].wantNoRoute()
	n[1].steer(-10, 0)
	e.run(time.Second + helloInterval*11/10)
	n[1].wantRoute(n[0], 1)
}

func TestARouteLastsAsLongAsItsWeakestLink(t *testing.T) {
	e, n := chain(t, 5)
	for _, walker := range n[2:] {
		walker.steer(2, 0)
	}
	e.run(time.Second)
	if r := n[1].wantRoute(n[0], 1); r.Expires != clock.Never {
		t.Errorf("a route at rest expires at %v", r.Expires)
	}
	wantExpiry(t, n[4].wantRoute(n[3], 4), 25*time.Second)
	e.run(28 * time.Second)
	n[4].wantNoRoute()
}

func TestAChangeOfDirectionReachesTheLeaves(t *testing.T) {
	e, n := chain(t, 4)
	e.run(5 * time.Second)
	n[0].steer(-2, 0)
	e.run(5 * time.Second)
	wantExpiry(t, n[3].wantRoute(n[2], 3), 30*time.Second)
	n[0].steer(0, 0)
	e.run(30 * time.Second)
	if r := n[3].wantRoute(n[2], 3); r.Expires != clock.Never || n[3].changes != 1 {
		t.Errorf("after the stop, the route is %+v and has changed %d times", r, n[3].changes)
	}
}

func TestMakeBeforeBreak(t *testing.T) {
	for seed := range uint64(20) {
		e := newEther(t, seed)
		e.add(0, 0)
		e.add(200, 0)
		last, walker := e.add(400, 0), e.add(100, 10)
		walker.steer(5, 0)
		e.run(time.Second)
		walker.wantRoute(e.nodes[0], 1)
		walker.changes = 0
		for range 1000 {
			e.run(100 * time.Millisecond)
			if via, ok := walker.Uplink(); !ok || !e.hears(walker, e.nodes[via[1]]) {
				t.Fatalf("seed %d: at %v the walker has no working link", seed, e.clock.Now())
			}
		}
		walker.wantRoute(last, 3)
		if walker.losses != 0 || walker.changes != 2 {
			t.Errorf("seed %d: %d losses and %d changes, want 0 and 2", seed, walker.losses, walker.changes)
		}
	}
}

func TestMovingToAShorterRoute(t *testing.T) {
	e := newEther(t, 1)
	ap, relay, n := e.add(0, 0), e.add(100, 0), e.add(200, 0)
	e.cut(ap, n, true)
	e.run(time.Second)
	n.wantRoute(relay, 2)
	e.cut(ap, n, false)
	e.run(slowHello * 12 / 10)
	n.wantRoute(ap, 1)
	if n.losses != 0 {
		t.Error("the route was lost on the way")
	}
}

func TestNodesSideBySideJudgeALinkAlikeUntilTrafficShowsOtherwise(t *testing.T) {
	const quick, slowed = 400 * time.Microsecond, 9 * time.Millisecond
	e := newEther(t, 1)
	ap, lucky, unlucky := e.add(0, 0), e.add(200, 0), e.add(200, 20)
	lucky.trainTakes = map[*node]time.Duration{ap: quick, unlucky: quick}
	unlucky.trainTakes = map[*node]time.Duration{ap: slowed, lucky: quick}
	e.run(time.Minute)
	lucky.wantRoute(ap, 1)
	unlucky.wantRoute(ap, 1)
	unlucky.trainTakes[ap] = 3 * slowed // its antenna is poor after all
	for range 6 {
		unlucky.Timed(ap.addr, wire.Timing{PerFrame: 3 * slowed, Backlogged: true})
	}
	e.run(10 * time.Second)
	unlucky.wantRoute(lucky, 2)
}

func TestANodeWithNoFixLeavesAPoorLinkBetweenItsNeighboursBeacons(t *testing.T) {
	const quick = 400 * time.Microsecond
	e := newEther(t, 1)
	ap, relay, n := e.add(0, 0), e.add(100, 0), e.add(200, 0)
	n.noFix = true
	n.trainTakes, relay.trainTakes = map[*node]time.Duration{ap: quick, relay: quick}, map[*node]time.Duration{ap: quick}
	e.run(5 * time.Minute)
	for e.clock.Since(n.find(relay.addr).Heard) < 3*helloInterval {
		e.run(time.Second)
	}
	n.wantRoute(ap, 1)
	n.trainTakes[ap] = 100 * time.Millisecond
	for range 6 {
		n.Timed(ap.addr, wire.Timing{PerFrame: n.trainTakes[ap], Backlogged: true})
	}
	n.improvement.costAtSearch = airtime.MaxCost // as if its hellos had been lost
	e.run(3 * time.Second)
	n.wantRoute(relay, 2)
}

// onAnEdgeLink returns a node that has fallen back on its poor link to the AP, and can now hear its relay again.
func onAnEdgeLink(e *ether, east, gpsError float64) (ap, relay, n *node) {
	const quick = 400 * time.Microsecond
	ap, relay, n = e.add(0, 0), e.add(120, 0), e.add(east, 0)
	n.error = gpsError
	n.trainTakes, relay.trainTakes = map[*node]time.Duration{ap: airtime.EdgeCost, relay: quick}, map[*node]time.Duration{ap: quick}
	e.run(2 * time.Minute)
	n.wantRoute(relay, 2)
	e.cut(relay, n, true)
	n.Forget(relay.addr)
	e.run(4 * time.Second)
	n.wantRoute(ap, 1)
	e.cut(relay, n, false)
	return ap, relay, n
}

func TestANodeOnAnEdgeLinkFindsARelayWhoseBeaconItMissed(t *testing.T) {
	e := newEther(t, 1)
	_, relay, n := onAnEdgeLink(e, 245, 0)
	e.run(6 * time.Second)
	n.wantRoute(relay, 2)
}

func TestNoisyFixesKeepNobodyOnALinkThatLosesFrames(t *testing.T) {
	e := newEther(t, 1)
	ap, relay, n := onAnEdgeLink(e, 210, 40)
	for range 12 {
		n.Timed(ap.addr, wire.Timing{PerFrame: time.Second, Loss: 0.8})
		e.run(time.Second / 2)
	}
	n.wantRoute(relay, 2)
}

func TestTheLongerLivedOfEqualRoutesWins(t *testing.T) {
	for seed := range uint64(20) {
		e := newEther(t, seed)
		e.add(0, 0)
		leaving, staying, n := e.add(200, 0), e.add(200, 20), e.add(400, 0)
		leaving.steer(0, -3)
		e.run(time.Second)
		n.wantRoute(staying, 2)
	}
}

func TestAOneWayLinkIsNotUsed(t *testing.T) {
	e := newEther(t, 1)
	ap, relay, n := e.add(0, 0), e.add(100, 0), e.add(200, 0)
	e.deaf[[2]*node{n, ap}] = true
	e.run(5 * time.Minute)
	n.wantRoute(relay, 2)
	if n.changes != 1 {
		t.Errorf("the route changed %d times", n.changes)
	}
}

func TestADeadRelayIsReplaced(t *testing.T) {
	for name, c := range map[string]struct {
		noFix  bool
		notice func(n, relay *node)
		within time.Duration
	}{
		// The detour leads through the same relay, until it too finds it silent.
		"by failed traffic": {notice: func(n, relay *node) { n.Forget(relay.addr) }, within: silenceTime + 400*time.Millisecond},
		"by its farewell":   {notice: func(_, relay *node) { relay.Leave() }, within: 200 * time.Millisecond},
		"by the slow hello": {notice: func(_, _ *node) {}, within: slowHello*3/2 + time.Second},
		"with no fix":       {notice: func(_, _ *node) {}, noFix: true, within: helloInterval*3/2 + time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			e, n := chain(t, 4)
			// The other way is longer, so it needs a new sequence number.
			e.add(100, 200)
			detour := e.add(300, 200)
			for _, each := range e.nodes {
				each.noFix = c.noFix
			}
			e.run(time.Minute)
			if r := n[2].wantRoute(n[1], 2); r.Blind != c.noFix {
				t.Errorf("the route is %+v", r)
			}
			c.notice(n[2], n[1])
			for _, other := range e.nodes {
				e.cut(n[1], other, true)
			}
			e.run(c.within)
			n[2].wantRoute(detour, 3)
			e.run(200 * time.Millisecond)
			n[3].wantRoute(n[2], 4)
		})
	}
}

func TestAMeshAtRestIsNearlySilent(t *testing.T) {
	e, nodes := chain(t, 4)
	e.run(time.Minute)
	for _, n := range nodes {
		clear(n.sent)
	}
	e.run(100 * slowHello)
	for i, n := range nodes {
		if len(n.sent) != 1 || n.sent[wire.KindLocUpdate] > 105 || n.losses != 0 {
			t.Errorf("node %d sent %v and lost its route %d times", i, n.sent, n.losses)
		}
	}
}

func TestALoneNodeBacksOffUntilHurried(t *testing.T) {
	e := newEther(t, 1)
	ap, n := e.add(0, 0), e.add(100, 0)
	e.cut(ap, n, true)
	e.run(100 * helloInterval)
	if hellos := n.sent[wire.KindHello]; hellos < 40 || hellos > 60 {
		t.Errorf("%d hellos in 100 intervals", hellos)
	}
	e.cut(ap, n, false)
	n.SearchNow()
	e.run(answerTime + 10*time.Millisecond)
	n.wantRoute(ap, 1)
}

func TestNeighboursAreBoundedAndTheParentIsKept(t *testing.T) {
	e, n := chain(t, 2)
	e.run(time.Second)
	for i := range 2 * MaxNeighbours {
		n[1].Receive(wire.Addr{9, 0, byte(i >> 8), byte(i)}, &wire.LocUpdate{})
	}
	if got := len(n[1].Neighbours()); got != MaxNeighbours || n[1].find(n[0].addr) == nil {
		t.Errorf("%d neighbours, and the parent is %v", got, n[1].find(n[0].addr))
	}
	e.run(4 * slowHello)
	if got := len(n[1].Neighbours()); got != 1 {
		t.Errorf("%d neighbours are left", got)
	}
}

// The ether looks for a loop at every change of route.
func TestChurnMakesNoLoopAndHeals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := newEther(t, rapid.Uint64().Draw(t, "seed"))
		e.loss = rapid.SampledFrom([]float64{0, 0.2, 0.5}).Draw(t, "loss")
		for range 10 {
			e.add(500*e.rand.Float64(), 500*e.rand.Float64()).noFix = e.rand.IntN(4) == 0
		}
		pick := func() *node { return e.nodes[e.rand.IntN(len(e.nodes))] }
		for range 150 {
			switch a, b := pick(), pick(); e.rand.IntN(5) {
			case 0:
				e.deaf[[2]*node{a, b}] = true
			case 1:
				a.steer(3*e.rand.NormFloat64(), 3*e.rand.NormFloat64())
			case 2:
				if via, ok := a.Uplink(); ok {
					e.cut(a, e.nodes[via[1]], true)
					a.Forget(via)
				}
			default:
				for _, b := range e.nodes {
					e.cut(a, b, false)
				}
			}
			e.run(time.Duration(e.rand.ExpFloat64() * float64(300*time.Millisecond)))
		}

		blind := slices.ContainsFunc(e.nodes, func(n *node) bool { return n.noFix })
		e.loss = 0
		clear(e.deaf)
		for _, n := range e.nodes {
			n.steer(0, 0)
		}
		e.run(2 * time.Minute)
		hops := map[*node]int{e.nodes[0]: 0}
		for queue := []*node{e.nodes[0]}; len(queue) > 0; queue = queue[1:] {
			for _, n := range e.nodes {
				if _, seen := hops[n]; !seen && e.hears(queue[0], n) {
					hops[n], queue = hops[queue[0]]+1, append(queue, n)
				}
			}
		}
		for _, n := range e.nodes {
			want, reachable := hops[n]
			// Without positions, a link that has missed beacons may cost more than a longer way round.
			if r, ok := n.Route(); ok != reachable || r.Hops < want || r.Hops > want && !blind {
				t.Fatalf("%v has %+v (%v), want %d hops (%v)", n.addr, r, ok, want, reachable)
			}
		}
	})
}

func TestAFalseRouteIsDroppedAndFoundAgain(t *testing.T) {
	e, n := chain(t, 3)
	e.run(time.Second)
	n[2].Looped()
	n[2].wantNoRoute()
	e.run(100 * time.Millisecond)
	n[2].wantRoute(n[1], 2)

	e.loss = 1 // the child misses the retraction
	n[1].Forget(n[0].addr)
	e.run(10 * time.Millisecond)
	n[2].wantRoute(n[1], 2)
	e.loss = 0
	n[1].RetractTo(n[2].addr)
	e.run(2 * time.Millisecond)
	n[2].wantNoRoute()
}
