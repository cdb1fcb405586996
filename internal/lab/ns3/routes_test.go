package ns3

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestAirtimeGrowsWithDistance(t *testing.T) {
	for metres, want := range map[float64]float64{0: 0.59, 125: 2.1, 225: math.Sqrt(17 * 24), 400: 249} {
		if got := Airtime(metres); math.Abs(got-want) > 1e-9 {
			t.Errorf("%g m: got %g ms, want %g", metres, got, want)
		}
	}
	for metres := 1.0; metres <= 500; metres++ {
		if Airtime(metres) < Airtime(metres-1) {
			t.Errorf("airtime falls at %g m", metres)
		}
	}
}

func TestBestRoutesOnChains(t *testing.T) {
	for metres, want := range map[float64][]int{
		20:  {4, 0},          // one frame is cheaper than two
		50:  {4, 2, 0},       // 100 m is the best hop here
		125: {4, 3, 2, 1, 0}, // 250 m works, but costs six times two hops
		150: {4, 3, 2, 1, 0},
		450: nil,
	} {
		if got := Chain(5, metres).BestRoutes().Path(4); !slices.Equal(got, want) {
			t.Errorf("%g m apart: got %v, want %v", metres, got, want)
		}
	}
}

func TestBestRoutesOn80211nTakeSingleSteps(t *testing.T) {
	for _, metres := range []float64{70, 100} {
		if got := N.BestRoutes(Chain(6, metres)).Path(5); len(got) != 6 {
			t.Errorf("%g m apart: got %v", metres, got)
		}
	}
}

func TestTheCostsOf80211nAreThoseMeasured(t *testing.T) {
	text, err := os.ReadFile("../medium/testdata/ht_links.txt")
	if err != nil {
		t.Fatal(err)
	}
	rows := 0
	for row := range strings.Lines(string(text)) {
		var metres, delivered, ms float64
		if _, err := fmt.Sscanf(row, "burst 1400 8 200 150 10 %g %g %g", &metres, &delivered, &ms); err != nil {
			continue
		}
		rows++
		if got := N.Airtime(metres); math.Abs(got-ms) > 0.03*ms {
			t.Errorf("%g m: got %g ms, and %g were measured", metres, got, ms)
		}
	}
	if rows != len(airtimes[N]) {
		t.Errorf("%d distances were measured, and the table has %d", rows, len(airtimes[N]))
	}
}

// Paths are shortest exactly when no other first hop improves any of them.
func TestNoNeighbourBeatsABestRoute(t *testing.T) {
	for seed := range uint64(seeds) {
		l := Field(seed)
		routes, cost := l.BestRoutes(), make([]float64, len(l))
		for i := range l {
			path := routes.Path(i)
			if path == nil {
				t.Fatalf("seed %d: node %d has no route", seed, i)
			}
			for k := range path[1:] {
				cost[i] += Airtime(l.Distance(path[k], path[k+1]))
			}
		}
		for i := range l {
			for j := range l {
				if other := cost[j] + Airtime(l.Distance(i, j)); other < cost[i]-1e-9 {
					t.Errorf("seed %d: node %d pays %.2f ms, and %.2f through %d", seed, i, cost[i], other, j)
				}
			}
		}
	}
}

func TestALoopIsNoPath(t *testing.T) {
	if path := (Routes{NoRoute, 2, 3, 2}).Path(1); path != nil {
		t.Errorf("got %v", path)
	}
}

func TestDoublingALinkCostsNineDecibels(t *testing.T) {
	if got := Attenuation(150, 300); math.Abs(got-9.03) > 0.01 {
		t.Errorf("got %g dB", got)
	}
}
