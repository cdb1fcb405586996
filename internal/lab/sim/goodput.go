package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/world"
)

// goodput is the bytes of bodies that each reading node has been given while measuring.
type goodput map[*world.Host]int64

// join gives h a share, so that a reader who gets nothing counts against fairness.
func (g goodput) join(h *world.Host) { g[h] += 0 }

func (g goodput) addTo(m measure.Metrics, span time.Duration) {
	var total int64
	var shares []float64
	// Sorted, since a sum of floats depends on their order.
	for _, bytes := range slices.Sorted(maps.Values(g)) {
		total += bytes
		shares = append(shares, float64(bytes))
	}
	m["goodput"], m["fairness"] = measure.Ratio(total, span.Seconds()), measure.Jain(shares)
}
