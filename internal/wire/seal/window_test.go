package seal

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestWindowAgainstAMap(t *testing.T) {
	steps := rapid.OneOf(rapid.Int64Range(-4, 4), rapid.Int64Range(-3*windowLen, 3*windowLen),
		rapid.SampledFrom([]int64{
			-windowLen, 1 - windowLen, windowLen - 1, windowLen, windowLen + 1, 2 * windowLen, 1 << 30,
		}))
	rapid.Check(t, func(t *rapid.T) {
		floor := rapid.SampledFrom([]int64{0, 1000, math.MaxUint32 - 600}).Draw(t, "floor")
		w, seen, highest := window{floor: uint64(floor)}, map[int64]bool{}, floor
		for _, step := range rapid.SliceOfN(steps, 200, 400).Draw(t, "steps") {
			n := min(max(highest+step, 0), math.MaxUint32)
			want := n >= floor && n > highest-windowLen && !seen[n]
			if got := w.admit(uint32(n)); got != want {
				t.Fatalf("admit(%d) is %v, with %d the highest", n, got, highest)
			}
			seen[n], highest = true, max(highest, n)
		}
	})
}
