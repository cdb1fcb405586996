package ns3

import (
	"math"
	"slices"
)

// Attenuation returns how many decibels make a link of one length as poor as a
// link of another.
func Attenuation(metres, asIfMetres float64) float64 {
	const pathLossExponent = 3
	return 10 * pathLossExponent * math.Log10(asIfMetres/metres)
}

// NoRoute is the next hop of the gateway, and of a node that cannot reach it.
const NoRoute = -1

// Routes gives each node's next hop toward the gateway, which is node 0.
type Routes []int

// Path returns the nodes from one to the gateway, both included, or nil if
// there is no route.
func (r Routes) Path(from int) []int {
	path := []int{from}
	for from != 0 {
		from = r[from]
		if from == NoRoute || slices.Contains(path, from) {
			return nil
		}
		path = append(path, from)
	}
	return path
}

// BestRoutes returns the shortest paths by the radio's Airtime.
func (r Radio) BestRoutes(l Layout) Routes { return l.shortestPaths(r.Airtime) }

// BestRoutes returns those of 802.11g.
func (l Layout) BestRoutes() Routes { return G.BestRoutes(l) }

// shortestPaths is Bellman-Ford, with a link's cost given by its length.
func (l Layout) shortestPaths(cost func(metres float64) float64) Routes {
	next := slices.Repeat(Routes{NoRoute}, len(l))
	total := slices.Repeat([]float64{math.Inf(1)}, len(l))
	total[0] = 0
	for range l {
		for i := range l {
			for j := range l {
				through := total[j] + cost(l.Distance(i, j))
				if through < total[i] {
					total[i], next[i] = through, j
				}
			}
		}
	}
	return next
}
