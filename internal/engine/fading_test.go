package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

// outdoors is a rig on the fading radio. Its hosts are in the order of its layout.
type outdoors struct {
	*rig
	layout  ns3.Layout
	airtime time.Duration // of all frames so far
	items   int
}

func newOutdoors(t *testing.T, seed uint64, layout ns3.Layout, scheme string, gps bool) *outdoors {
	return newOutdoorsOn(t, fading, seed, layout, scheme, gps)
}

func newOutdoorsOn(t *testing.T, radio medium.Config, seed uint64, layout ns3.Layout, scheme string, gps bool) *outdoors {
	w := world.New(world.Config{Seed: seed, Medium: radio, Settings: schemes.Settings{Scheme: scheme}})
	o := &outdoors{rig: &rig{World: w, t: t}, layout: layout}
	w.Medium.Observe = func(tx medium.Transmission) { o.airtime += tx.Airtime }
	for i, place := range layout {
		w.Add(world.Spec{Name: fmt.Sprint("n", i), AP: i == 0, Track: at(place.East, place.North), NoGPS: !gps})
	}
	o.ap = w.Hosts[0]
	return o
}

// fetch has h read 10 KiB that only the AP has, and lets gap pass from the start of the read.
func (o *outdoors) fetch(h *world.Host, gap time.Duration) world.Outcome {
	o.items++
	key := fmt.Sprint("item", o.items)
	o.put(key, 10<<10)
	outcome := h.Get(key, strong)
	o.Run(max(gap-took(outcome), 0))
	return outcome
}

// readInTurn has the nodes take turns to make n reads, one a second.
func (o *outdoors) readInTurn(n int, nodes ...*world.Host) (outcomes []world.Outcome) {
	for i := range n {
		outcomes = append(outcomes, o.fetch(nodes[i%len(nodes)], time.Second))
	}
	return outcomes
}

func (o *outdoors) routes() ns3.Routes {
	routes := slices.Repeat(ns3.Routes{ns3.NoRoute}, len(o.Hosts))
	for i, h := range o.Hosts {
		if route, ok := h.Route(); ok && route.Hops > 0 {
			routes[i] = slices.Index(o.Hosts, o.Host(route.Via))
		}
	}
	return routes
}

// cost sums, over all nodes, what ns-3 has measured for links as long as those of their routes.
func (o *outdoors) cost(routes ns3.Routes) (ms float64) {
	o.t.Helper()
	for node := 1; node < len(o.layout); node++ {
		path := routes.Path(node)
		if path == nil {
			o.t.Fatalf("node %d has no route in %v", node, routes)
		}
		for i := range path[1:] {
			ms += ns3.Airtime(o.layout.Distance(path[i], path[i+1]))
		}
	}
	return ms
}

func (o *outdoors) routeChanges() (n uint64) {
	for _, h := range o.Hosts {
		n += h.Engine.Status().Counters.RouteChanges
	}
	return n
}

func medianTime(outcomes []world.Outcome) time.Duration {
	var times []time.Duration
	for _, o := range outcomes {
		times = append(times, took(o))
	}
	slices.Sort(times)
	return times[len(times)/2]
}

func failures(outcomes []world.Outcome) int {
	return len(slices.DeleteFunc(slices.Clone(outcomes), func(o world.Outcome) bool { return o.Err == nil }))
}
