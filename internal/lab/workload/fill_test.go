package workload

import (
	"math"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

func TestSoManyReadsFillACache(t *testing.T) {
	const nodes = 300
	for name, capacity := range map[string]float64{"imanet": 10, "ncis": 50, "ttl": 100} {
		s, err := scenario.Load(name)
		if err != nil {
			t.Fatal(err)
		}
		reads, _ := ReadsToFill(s)
		w, distinct := New(s, 1), 0
		for n := range nodes {
			stream, seen := w.Reads(n, nil), map[string]bool{}
			for range reads {
				seen[stream.Keys()[0]] = true
			}
			distinct += len(seen)
		}
		if mean := float64(distinct) / nodes; math.Abs(mean-capacity) > 1 {
			t.Errorf("%s: %d reads are of %.1f items, and a cache holds %g", name, reads, mean, capacity)
		}
	}
}

func TestViewsOfAMapHaveNoTimeToFill(t *testing.T) {
	s, err := scenario.Load("tiles")
	if err != nil {
		t.Fatal(err)
	}
	if reads, ok := ReadsToFill(s); ok {
		t.Errorf("got %d reads", reads)
	}
}
