package ns3

import (
	"math"
	"slices"
)

// airtimes are what it took, on one link of src/air.cc, to deliver a 1,400-byte
// unicast frame, with its retries and its ack.
var airtimes = []struct{ metres, ms float64 }{
	{25, 0.59}, {50, 0.7}, {75, 1}, {100, 1.2}, {125, 2.1}, {150, 3.7},
	{175, 6.3}, {200, 17}, {250, 24}, {300, 42}, {350, 102}, {400, 249},
}

// Airtime returns the expected airtime, in ms, of delivering a full frame over
// so many metres. It grows geometrically between the measured distances, and is
// infinite beyond the last.
func Airtime(metres float64) float64 {
	near := airtimes[0]
	if metres <= near.metres {
		return near.ms
	}
	for _, far := range airtimes[1:] {
		if metres <= far.metres {
			return near.ms * math.Pow(far.ms/near.ms, (metres-near.metres)/(far.metres-near.metres))
		}
		near = far
	}
	return math.Inf(1)
}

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

// BestRoutes returns the shortest paths by Airtime.
func (l Layout) BestRoutes() Routes { return l.shortestPaths(Airtime) }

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
