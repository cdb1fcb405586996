package ns3

import (
	"math"
	"slices"
	"testing"
)

const seeds = 50

func TestFieldsAreDeepAndJoinedByGoodLinks(t *testing.T) {
	for seed := range uint64(seeds) {
		l := Field(seed)
		if len(l) != 10 || !slices.Equal(l, Field(seed)) || slices.Equal(l, Field(seed+1)) {
			t.Fatalf("seed %d does not give ten nodes of its own: %v", seed, l)
		}
		// A breadth-first search, which shares nothing with the code under test.
		depth := map[int]int{0: 0}
		deepest := 0
		for queue := []int{0}; len(queue) > 0; queue = queue[1:] {
			for j := range l {
				if _, seen := depth[j]; !seen && l.Distance(queue[0], j) <= GoodLink {
					deepest = depth[queue[0]] + 1
					depth[j] = deepest
					queue = append(queue, j)
				}
			}
		}
		if len(depth) != len(l) || deepest < 4 {
			t.Errorf("seed %d: good links reach %d nodes, %d deep", seed, len(depth), deepest)
		}
	}
}

func TestHTFieldsAreJoinedByLinksOf100Metres(t *testing.T) {
	for seed := range uint64(seeds) {
		l := HTField(seed)
		routes := l.shortestPaths(func(metres float64) float64 {
			if metres > 100.001 {
				return math.Inf(1)
			}
			return 1
		})
		if slices.Contains(routes[1:], NoRoute) {
			t.Errorf("seed %d has the routes %v", seed, routes)
		}
	}
}

// Figures can be compared only while a seed keeps its layout.
func TestASeedKeepsItsField(t *testing.T) {
	got, want := Field(1).BestRoutes(), Routes{NoRoute, 0, 6, 0, 9, 8, 5, 4, 0, 5}
	if !slices.Equal(got, want) {
		t.Errorf("seed 1 has the routes %v, want %v", got, want)
	}
}

func TestDiamondHasTwoGoodPaths(t *testing.T) {
	for seed := range uint64(seeds) {
		l := Diamond(seed)
		for _, link := range [][2]int{{0, 1}, {1, 2}, {1, 3}, {2, 4}, {3, 4}} {
			if metres := l.Distance(link[0], link[1]); metres > GoodLink {
				t.Errorf("seed %d: the link %v is %.0f m long", seed, link, metres)
			}
		}
		if path := l.BestRoutes().Path(4); len(path) != 4 {
			t.Errorf("seed %d: the reader's best route is %v", seed, path)
		}
	}
}

func TestTourFollowsTheBestRoutes(t *testing.T) {
	const length = 3000
	for seed := range uint64(seeds) {
		l := Field(seed)
		routes, tour := l.BestRoutes(), l.Tour(seed, length)
		if hops := l.goodHops(); hops[slices.Index(l, tour[0])] != slices.Max(hops) {
			t.Errorf("seed %d: the tour does not begin at the deepest node", seed)
		}
		var walked float64
		for i := range tour[1:] {
			from, to := slices.Index(l, tour[i]), slices.Index(l, tour[i+1])
			if routes[from] != to && routes[to] != from {
				t.Fatalf("seed %d: no best route has a link from %d to %d", seed, from, to)
			}
			walked += l.Distance(from, to)
		}
		if walked < length {
			t.Errorf("seed %d: the tour is only %.0f m long", seed, walked)
		}
	}
}
