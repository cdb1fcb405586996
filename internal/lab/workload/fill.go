package workload

import (
	"math"
	"sort"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// fullEnough is the share of the database that counts as all of it, since the last few items take for ever.
const fullEnough = 0.9

// Capacity returns how many items a cache holds, of those that there are. bytes and items are its limits, or 0.
func Capacity(db scenario.Database, bytes int64, items int) int {
	capacity := db.Items
	if items > 0 {
		capacity = min(capacity, items)
	}
	if bytes > 0 {
		capacity = int(min(int64(capacity), bytes/max(db.Size, 1)))
	}
	return capacity
}

// ReadsToFill returns after how many reads a node can expect to have asked for as many different
// items as the largest cache holds. It reports false if reads do not draw their items by chance.
func ReadsToFill(s *scenario.Scenario) (int, bool) {
	chances := readChances(s)
	if chances == nil {
		return 0, false
	}
	capacity, readable := 0, 0
	for _, g := range s.Groups() {
		capacity = max(capacity, Capacity(s.Database, g.CacheBytes, g.CacheItems))
	}
	for _, p := range chances {
		if p > 0 {
			readable++
		}
	}
	wanted := min(float64(capacity), fullEnough*float64(readable))
	enough := func(reads int) bool {
		distinct := 0.0
		for _, p := range chances {
			distinct += 1 - math.Pow(1-p, float64(reads))
		}
		return distinct >= wanted
	}
	most := 1
	for most < 1<<30 && !enough(most) { // huge powers are slow, and seldom needed
		most *= 2
	}
	return sort.Search(most, enough), true
}

// readChances returns the chance that a read is of each item, or nil.
func readChances(s *scenario.Scenario) []float64 {
	reads, chances, sum := s.Reads, make([]float64, s.Database.Items), 0.0
	for i := range chances {
		switch {
		case reads.Pattern == scenario.Map || reads.Pattern == scenario.Unique:
			return nil
		case reads.Pattern == scenario.Zipf:
			chances[i] = zipfWeight(i, reads.Theta)
		case reads.Pattern != scenario.HotCold || reads.Hot.Items == 0:
			chances[i] = 1
		case i < reads.Hot.Items:
			chances[i] = reads.Hot.Share / float64(reads.Hot.Items)
		default:
			chances[i] = (1 - reads.Hot.Share) / float64(len(chances)-reads.Hot.Items)
		}
		sum += chances[i]
	}
	for i := range chances {
		chances[i] /= sum
	}
	return chances
}
