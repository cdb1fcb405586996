package bench

import (
	"context"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/ns3"
)

// Stack names a side of a row: what serves the reads, and what finds the routes.
type Stack string

// The sides.
const (
	Meshcache Stack = "meshcache"
	Nginx     Stack = "nginx"  // on the best static routes
	Babeld    Stack = "babeld" // under nginx
	Syncthing Stack = "syncthing"
)

var (
	stacks  = []Stack{Meshcache, Nginx, Babeld}
	dynamic = []Stack{Meshcache, Babeld} // static routes cannot follow a change
	static  = []Stack{Meshcache, Nginx}
)

// Stacks returns the row's sides that are wanted, or all of them if none is named.
func (r Row) Stacks(wanted []Stack) []Stack {
	if r.sync {
		return []Stack{Meshcache, Syncthing}
	}
	if !r.OnNS3() {
		return []Stack{Meshcache, Nginx}
	}
	return slices.DeleteFunc(slices.Clone(r.scene.stacks), func(s Stack) bool {
		return len(wanted) > 0 && !slices.Contains(wanted, s)
	})
}

// scene is what a row on ns-3 has besides its items and the gap between its reads.
type scene struct {
	radio    ns3.Radio
	stacks   []Stack
	layout   func(seed uint64) ns3.Layout
	allRead  bool          // all nodes take turns to read, rather than the last alone
	walker   bool          // one more node tours the layout, and is the last
	patience time.Duration // after which a read has failed
	measure  func(*ns3Trial, context.Context) (Figures, error)
}

func chainOfSix(metres float64) func(uint64) ns3.Layout {
	return func(uint64) ns3.Layout { return ns3.Chain(6, metres) }
}

const (
	smallPatience = 5 * time.Second
	largePatience = 30 * time.Second
)

// A round of a row on ns-3 lasts reads × gap.
var ns3Rows = []Row{
	{
		Name: "ns3-chain125", Title: "ns-3, chain of six at 125 m, 10 KiB",
		size: small, reads: 10, gap: time.Second,
		scene:   &scene{stacks: stacks, layout: chainOfSix(125), patience: smallPatience, measure: (*ns3Trial).steady},
		targets: []Target{{Measure: Time, Limit: 1}, {Measure: Airtime, Limit: 1}},
	},
	{
		Name: "ns3-chain150", Title: "ns-3, chain of six at 150 m, 10 KiB",
		size: small, reads: 10, gap: time.Second,
		scene:   &scene{stacks: stacks, layout: chainOfSix(150), patience: smallPatience, measure: (*ns3Trial).steady},
		targets: []Target{{Measure: Time, Limit: 1}, {Measure: Airtime, Limit: 1}},
	},
	{
		Name: "ns3-large", Title: "ns-3, chain of six at 125 m, 500 KiB",
		size: 500 << 10, reads: 1, gap: 10 * time.Second,
		scene:   &scene{stacks: stacks, layout: chainOfSix(125), patience: largePatience, measure: (*ns3Trial).steady},
		targets: []Target{{Measure: Time, Limit: 1}, {Measure: DroppedShare, Limit: 0.02, Absolute: true}},
	},
	{
		Name: "ns3-field", Title: "ns-3, field of ten, 10 KiB from every node",
		size: small, reads: 18, gap: time.Second,
		scene: &scene{stacks: stacks, layout: ns3.Field, allRead: true, patience: smallPatience, measure: (*ns3Trial).steady},
		targets: []Target{
			{Measure: Time, Limit: 1.15}, {Measure: Time, Limit: 0.6, Rival: Babeld},
			{Measure: Airtime, Limit: 1.15}, {Measure: Airtime, Limit: 0.6, Rival: Babeld},
		},
	},
	{
		Name: "ns3-moving", Title: "ns-3, a reader moving through a field at 5 m/s",
		size: small, reads: 30, gap: time.Second,
		scene: &scene{stacks: dynamic, layout: ns3.Field, walker: true, patience: smallPatience, measure: (*ns3Trial).moving},
		targets: []Target{
			{Measure: Served, Limit: 0.99, AtLeast: true, Absolute: true, Rival: Babeld},
			{Measure: Time, Limit: 1, Rival: Babeld},
		},
	},
	{
		Name: "ns3-rest", Title: "ns-3, field of ten at rest",
		size: small, reads: 24, gap: time.Second,
		scene: &scene{stacks: dynamic, layout: ns3.Field, allRead: true, patience: smallPatience, measure: (*ns3Trial).atRest},
		targets: []Target{
			{Measure: RouteChanges, Limit: 1, Absolute: true, Rival: Babeld},
			{Measure: IdleAirtime, Limit: 1, Rival: Babeld},
		},
	},
	{
		Name: "ns3-badlink", Title: "ns-3, the link to the reader's parent turns bad",
		size: small, reads: 40, gap: 200 * time.Millisecond,
		scene:   &scene{stacks: dynamic, layout: ns3.Diamond, patience: smallPatience, measure: (*ns3Trial).badLink},
		targets: []Target{{Measure: Recovery, Limit: 3, Absolute: true, Rival: Babeld}},
	},
	htRow("ns3n-chain70", "chain of six at 70 m, 10 KiB", 10, scene{layout: chainOfSix(70)}),
	htRow("ns3n-chain100", "chain of six at 100 m, 10 KiB", 10, scene{layout: chainOfSix(100)}),
	htRow("ns3n-field", "field of ten, 10 KiB from every node", 18, scene{layout: ns3.HTField, allRead: true}),
}

// htRow returns a row of steady reads on 802.11n.
func htRow(name, title string, reads int, s scene) Row {
	s.radio, s.stacks, s.patience, s.measure = ns3.N, static, smallPatience, (*ns3Trial).steady
	return Row{
		Name: name, Title: "ns-3 802.11n, " + title,
		size: small, reads: reads, gap: time.Second, scene: &s,
		targets: []Target{{Measure: Time, Limit: 1}, {Measure: Airtime, Limit: 1}},
	}
}
