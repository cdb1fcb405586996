package seal

import (
	"testing"

	"github.com/meshcache/meshcache/internal/model/clock"
)

func TestTheCensusCountsEachSenderOnceAndForgets(t *testing.T) {
	var c census
	a, b := new(peer), new(peer)
	for _, n := range []*peer{a, b, a} {
		c.count(n, 0)
	}
	c.count(a, clock.Time(censusTime))
	for period, want := range []int{2, 1, 0} {
		if got := c.size(clock.Time(censusTime) * clock.Time(1+period)); got != want {
			t.Errorf("in period %d there are %d, want %d", 2+period, got, want)
		}
	}
}
