package ns3

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// GoodLink is the greatest length of a good link, in metres. Beyond it the
// airtime of a frame rises steeply.
const GoodLink = 150

// What makes a field.
const (
	fieldNodes = 10
	fieldSide  = 500 // metres
	fieldDepth = 4   // good links between the gateway and the farthest node, at least
)

// Each use of a seed has a stream of its own.
const (
	fieldStream = iota
	tourStream
	diamondStream
)

// Layout says where each node stands. The first is the gateway.
type Layout []geo.Vec

// Distance returns the metres between two nodes.
func (l Layout) Distance(i, j int) float64 { return l[i].Sub(l[j]).Len() }

// Chain returns nodes in a line, so many metres apart.
func Chain(nodes int, metres float64) Layout {
	l := make(Layout, nodes)
	for i := range l {
		l[i].East = float64(i) * metres
	}
	return l
}

// Field scatters ten nodes evenly over a square. It draws again until each has
// a path of good links to the gateway, and some node needs four of them.
func Field(seed uint64) Layout {
	rng := rand.New(rand.NewPCG(seed, fieldStream))
	l := make(Layout, fieldNodes)
	for {
		for i := range l {
			l[i] = geo.Vec{East: rng.Float64() * fieldSide, North: rng.Float64() * fieldSide}
		}
		hops := l.goodHops()
		if slices.Min(hops) >= 0 && slices.Max(hops) >= fieldDepth {
			return l
		}
	}
}

// HTField is Field at two thirds of the size, for 802.11n. Its good links are
// at most 100 m long, beyond which that radio falls back to its slowest rates.
func HTField(seed uint64) Layout {
	l := Field(seed)
	for i := range l {
		l[i] = l[i].Scale(2.0 / 3)
	}
	return l
}

// goodHops returns each node's fewest good links to the gateway, or -1 if it has no such path.
func (l Layout) goodHops() []int {
	routes := l.shortestPaths(func(metres float64) float64 {
		if metres > GoodLink {
			return math.Inf(1)
		}
		return 1
	})
	hops := make([]int, len(l))
	for i := range l {
		hops[i] = len(routes.Path(i)) - 1
	}
	return hops
}

// Diamond returns a gateway, a relay, two more relays side by side, and last a
// reader with a good link to both. The seed moves each by up to 5 m on each axis.
func Diamond(seed uint64) Layout {
	rng := rand.New(rand.NewPCG(seed, diamondStream))
	l := Layout{{}, {East: 125}, {East: 240, North: 50}, {East: 240, North: -50}, {East: 355}}
	for i := range l {
		l[i] = l[i].Add(geo.Vec{East: rng.Float64()*10 - 5, North: rng.Float64()*10 - 5})
	}
	return l
}

// Tour returns the corners of a walk of at least so many metres. It begins at
// the node farthest from the gateway, and follows the best routes to the gateway,
// out to a random node, back again, and so on. So it is always near a node.
func (l Layout) Tour(seed uint64, metres float64) []geo.Vec {
	rng := rand.New(rand.NewPCG(seed, tourStream))
	routes, hops := l.BestRoutes(), l.goodHops()
	stops := routes.Path(slices.Index(hops, slices.Max(hops)))
	corners := []geo.Vec{l[stops[0]]}
	for i := 1; metres > 0; i++ {
		if i == len(stops) {
			back := routes.Path(1 + rng.IntN(len(l)-1))
			out := slices.Clone(back[1 : len(back)-1])
			slices.Reverse(out)
			stops = slices.Concat(stops, out, back)
		}
		corners = append(corners, l[stops[i]])
		metres -= l.Distance(stops[i-1], stops[i])
	}
	return corners
}
