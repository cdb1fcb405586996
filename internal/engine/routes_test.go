package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestAChainKeepsToItsShortLinks(t *testing.T) {
	for i, scheme := range schemes.Names() {
		metres, gps := []float64{125, 150}[i%2], i%4 < 2
		o := newOutdoors(t, 101+uint64(i), ns3.Chain(5, metres), scheme, gps)
		o.readInTurn(map[bool]int{true: 30, false: 60}[gps], o.Hosts[4]) // missed beacons take time to count
		if got, want := o.routes(), o.layout.BestRoutes(); !slices.Equal(got, want) {
			t.Errorf("%s at %g m, GPS %t: the routes are %v, want %v", scheme, metres, gps, got, want)
		}
	}
}

func TestAChainKeepsToItsShortLinksOn80211n(t *testing.T) {
	for seed, batch := range []int{1, 2, 16} {
		radio := medium.Config{Model: medium.Fading, Standard: medium.N, Batch: batch}
		o := newOutdoorsOn(t, radio, 101+uint64(seed), ns3.Chain(6, 100), "onetrip", true)
		o.readInTurn(40, o.Hosts[5])
		if got, want := o.routes(), ns3.N.BestRoutes(o.layout); !slices.Equal(got, want) {
			t.Errorf("in batches of %d, the routes are %v, want %v", batch, got, want)
		}
	}
}

// Each frame for the one that has gone holds the AP's radio for half a second.
func TestANeighbourThatVanishesCostsAnotherNoRouteOn80211n(t *testing.T) {
	for seed := range uint64(20) {
		radio := medium.Config{Model: medium.Fading, Standard: medium.N}
		o := newOutdoorsOn(t, radio, 101+seed, ns3.Layout{{}, {East: 100}, {East: -100}}, "onetrip", true)
		stays, leaves := o.Hosts[1], o.Hosts[2]
		o.readInTurn(10, stays, leaves)
		o.OnEffect = func(h *world.Host, e engine.Effect) {
			if s, ok := e.(engine.Send); ok && s.To == leaves.Addr {
				leaves.Station.SetOn(false)
			}
			if c, ok := e.(engine.RouteChanged); ok && h == stays && !c.Connected {
				t.Errorf("seed %d: the node that stays has lost its route", seed)
			}
		}
		o.put("last", 10<<10)
		leaves.Read("last", strong, func(world.Outcome) {})
		for range 40 {
			o.fetch(stays, 100*time.Millisecond)
		}
	}
}

// The direct link is short, but as weak as one of 250 m.
func TestALinkThroughAWallIsFoundOutHoweverFramesAreBunched(t *testing.T) {
	for seed, batch := range []int{1, 2, 16} {
		radio := medium.Config{Model: medium.Fading, Batch: batch}
		o := newOutdoorsOn(t, radio, 101+uint64(seed), ns3.Layout{{}, {East: 40, North: 40}, {East: 80}}, "onetrip", true)
		wall := medium.Impairment{Attenuation: ns3.Attenuation(80, 250)}
		o.Impair(o.ap, o.Hosts[2], wall)
		o.Impair(o.Hosts[2], o.ap, wall)
		o.readInTurn(60, o.Hosts[2])
		if via := o.routes()[2]; via != 1 {
			t.Errorf("in batches of %d, the reader's parent is node %d", batch, via)
		}
	}
}

func TestTakingTurnsSavesAirtimeOnAChain(t *testing.T) {
	airtime := func(fullDuplex bool) (sum time.Duration) {
		for seed := range uint64(3) {
			o := newOutdoors(t, 101+seed, ns3.Chain(6, 125), "onetrip", true)
			for _, h := range o.Hosts {
				h.Handle(engine.Link{Up: true, Addr: h.Addr, MTU: 1500, FullDuplex: fullDuplex})
			}
			o.readInTurn(30, o.Hosts[5])
			o.Medium.Observe = func(tx medium.Transmission) {
				if wire.Kind(tx.Tag) != wire.KindPadding { // a probe of a long link comes by chance, and costs as much as four reads
					sum += tx.Airtime
				}
			}
			o.readInTurn(20, o.Hosts[5])
		}
		return sum
	}
	if with, without := airtime(false), airtime(true); with > without*9/10 {
		t.Errorf("reads took %v of airtime with turns, and %v without", with, without)
	}
}

func TestAFieldFindsCheapRoutesAndThenRests(t *testing.T) {
	// Without positions, routes go on improving while missed beacons are counted.
	for gps, allowed := range map[bool]struct{ cost, changes float64 }{true: {1.1, 1}, false: {1.5, 2}} {
		var cost, best float64
		var changes uint64
		const seeds = 10
		for seed := range uint64(seeds) {
			o := newOutdoors(t, 101+seed, ns3.Field(101+seed), "onetrip", gps)
			o.readInTurn(70, o.Hosts[1:]...)
			cost, best = cost+o.cost(o.routes()), best+o.cost(o.layout.BestRoutes())
			before := o.routeChanges()
			o.Run(time.Minute)
			changes += o.routeChanges() - before
		}
		if cost > allowed.cost*best || float64(changes) > allowed.changes*seeds {
			t.Errorf("GPS %t: the routes cost %.2f of the best, and changed %d times in %d minutes at rest", gps, cost/best, changes, seeds)
		}
	}
}

// Reads that begin with the mesh jam its first trains, which then make good links look bad.
func TestAMeshThatStartsUnderLoadFindsItsGoodLinks(t *testing.T) {
	for _, seed := range []uint64{2, 11} {
		o := newOutdoorsOn(t, medium.Config{Model: medium.Fading, Discipline: medium.FIFO}, seed, ns3.Diamond(seed), "onetrip", true)
		o.settle(o.Hosts[4])
		for i := range 300 {
			o.put(fmt.Sprint(i), 10<<10)
			o.Hosts[4].Read(fmt.Sprint(i), strong, func(world.Outcome) {})
			o.Run(200 * time.Millisecond)
		}
		if cost := o.cost(o.routes()) / o.cost(o.layout.BestRoutes()); cost > 1.2 {
			t.Errorf("seed %d: the routes %v cost %.1f of the best", seed, o.routes(), cost)
		}
	}
}

func TestALinkThatTurnsBadIsLeft(t *testing.T) {
	for name, how := range map[string]medium.Impairment{
		"a weak signal":    {Attenuation: ns3.Attenuation(125, 300)},
		"long frames lost": {Drop: medium.LossByLength{Limit: 400, Long: 0.9}},
		"a hole":           {Drop: medium.LossByLength{Limit: 500, Long: 1}},
	} {
		var took []time.Duration
		for seed := range uint64(5) {
			o := newOutdoors(t, 101+seed, ns3.Diamond(101+seed), "onetrip", true)
			reader := o.Hosts[4]
			o.readInTurn(20, reader)
			parent, turned := o.routes()[4], o.Now()
			o.Impair(o.Hosts[parent], reader, how) // the way that bodies travel is enough
			for o.routes()[4] == parent && o.Since(turned) < time.Minute {
				if outcome := o.fetch(reader, 200*time.Millisecond); outcome.Err != nil {
					t.Errorf("%s: %v", name, outcome.Err)
				}
			}
			took = append(took, o.Since(turned))
		}
		slices.Sort(took)
		if took[2] > 3*time.Second || took[4] >= time.Minute {
			t.Errorf("%s: the reader left after %v", name, took)
		}
	}
}

func TestAMovingReaderIsServed(t *testing.T) {
	var outcomes []world.Outcome
	for seed := uint64(101); seed < 105; seed++ {
		o := newOutdoors(t, seed, ns3.Field(seed), "onetrip", true)
		tour, at := o.layout.Tour(seed, 500), 10*time.Second
		path := []mobility.Waypoint{{Pos: tour[0]}, {At: clock.Time(at), Pos: tour[0]}}
		for i, corner := range tour[1:] {
			at += time.Duration(corner.Sub(tour[i]).Len() / 5 * float64(time.Second))
			path = append(path, mobility.Waypoint{At: clock.Time(at), Pos: corner})
		}
		walker := o.Add(world.Spec{Name: "walker", Track: mobility.Path(path)})
		o.readInTurn(10, walker)
		outcomes = append(outcomes, o.readInTurn(100, walker)...)
	}
	if failures(outcomes) > 0 || medianTime(outcomes) > 120*time.Millisecond {
		t.Errorf("%d reads failed, and the median took %v", failures(outcomes), medianTime(outcomes))
	}
}

// The reader is two good hops from the AP, and hears a holder that is either near or far.
func TestACopyComesFromTheCheapestHolder(t *testing.T) {
	for north, want := range map[float64]fresh.Source{40: fresh.Peer, 230: fresh.AP} {
		o := newOutdoors(t, 101, ns3.Layout{{}, {East: 125}, {East: 250}, {East: 250, North: north}, {East: 140, North: 125}}, "onetrip", true)
		o.restartAP(readersOnly)
		reader, holder := o.Hosts[2], o.Hosts[3]
		o.readInTurn(20, reader, holder)
		body := o.put("k", 10<<10)
		o.check(holder.Get("k", strong), body, "")
		o.Run(3 * time.Minute) // for the holder's digest to be heard
		o.check(reader.Get("k", strong), body, want)
	}
}

// Both stand behind one slow link, which the reader has filled with reads of its own.
func TestANeighboursCopyPassesAFullRoute(t *testing.T) {
	o := newOutdoors(t, 101, ns3.Layout{{}, {East: 260}, {East: 270, North: 20}}, "onetrip", true)
	o.restartAP(readersOnly)
	reader, holder := o.Hosts[1], o.Hosts[2]
	o.readInTurn(20, reader, holder)
	body := o.put("k", 10<<10)
	o.check(holder.Get("k", strong), body, "")
	o.Run(3 * time.Minute) // for the holder's digest to be heard
	ended := 0
	read := func(first, n int) {
		for i := range n {
			key := fmt.Sprint("far", first+i)
			o.put(key, 10<<10)
			reader.Read(key, strong, func(world.Outcome) { ended++ })
		}
	}
	read(0, 30)
	var got *world.Outcome
	reader.Read("k", strong, func(outcome world.Outcome) { got = &outcome })
	read(30, 30)
	if !o.Await(time.Minute, func() bool { return got != nil }) || ended > 10 {
		t.Fatalf("it waited for %d of the 60 others", ended)
	}
	o.check(*got, body, fresh.Peer)
}

func TestAPathThatDropsLongFramesStillDelivers(t *testing.T) {
	for _, limit := range []int{1400, 576, 300} {
		r := newRig(t, 1, "onetrip")
		n := r.chain(2)
		r.Impair(n[0], n[1], medium.Impairment{Drop: medium.LossByLength{Limit: limit, Long: 1}})
		for _, key := range []string{"first", "second"} {
			body := r.put(key, 20_000)
			r.check(n[1].Get(key, strong), body, fresh.AP)
		}
	}
}

func TestTheStatusGivesEachLinksCost(t *testing.T) {
	o := newOutdoors(t, 101, ns3.Chain(3, 125), "onetrip", true)
	o.readInTurn(40, o.Hosts[2])
	s := o.Hosts[2].Engine.Status()
	links := map[string]status.Neighbour{}
	for _, n := range s.Neighbours {
		links[n.Address] = n
	}
	parent := links[o.Hosts[1].Addr.String()]
	if parent.Basis != "measured" || parent.RouteCost == nil {
		t.Fatalf("the links are %+v", links)
	}
	if *parent.Cost > 0.005 || *parent.Loss > 0.1 || *parent.Rate < 2e6 {
		t.Errorf("the parent's link costs %g s, loses %g and carries %g bit/s", *parent.Cost, *parent.Loss, *parent.Rate)
	}
	if sum := *parent.Cost + *parent.RouteCost; *s.Cost < sum*0.7 || *s.Cost > sum*1.3 {
		t.Errorf("the route costs %g s, and its parts %g s", *s.Cost, sum)
	}
}

func TestOnTheDiscProbesEndAndHopsDecide(t *testing.T) {
	b := newBusy(t, 101, medium.Defaults(), onetrip)
	nodes := append(b.ring(4, 240), b.ring(4, 120)...)
	b.quiet(nodes...)
	b.offer(nodes, 5, 0, time.Minute)
	clear(b.sent)
	b.offer(nodes, 5, 0, time.Minute)
	for _, h := range nodes {
		if route, _ := h.Route(); route.Hops != 1 {
			t.Errorf("%s is %d hops out", h.Name, route.Hops)
		}
	}
	if b.sent[wire.KindTrainRequest] > 2 {
		t.Errorf("%d more trains were asked for", b.sent[wire.KindTrainRequest])
	}
}

func TestPollingRegistersOnlyInCells(t *testing.T) {
	for _, cells := range []bool{false, true} {
		b := newBusy(t, 1, medium.Defaults(), schemes.Settings{Scheme: "per", SingleHop: cells})
		n := b.node(100, 0)
		b.settle(n)
		body := b.put("k", 100)
		b.check(n.Get("k", strong), body, fresh.AP)
		if registered := b.sent[wire.KindRegister] > 0; registered != cells {
			t.Errorf("with single-hop %t, %d registrations were sent", cells, b.sent[wire.KindRegister])
		}
	}
}
