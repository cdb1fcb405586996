package report

import (
	"testing"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

func TestACopyThatAGFAValidatesIsOneHit(t *testing.T) {
	// Half the reads used their own copy, and a GFA validated half of those. It supplied an eighth.
	m := measure.Metrics{"hit": 0.5, "hit_gfa": 0.375, "hit_gfa_body": 0.125}
	if all, own, gfa := roadHit.Of(m), ownHit.Of(m), gfaHit.Of(m); all != 62.5 || own != 25 || gfa != 37.5 {
		t.Errorf("got %v%% of hits: %v%% without a GFA and %v%% at one", all, own, gfa)
	}
}

func TestAxesThatSetSeveralKeys(t *testing.T) {
	s := planOf(t, Options{Seeds: 1, Scale: 1}, "5.10").sections[0]
	c, _, err := s.at(intervals("100/10").and(driving("90")))
	if err != nil {
		t.Fatal(err)
	}
	if g := c.Groups()[0]; c.Reads.Interval.Seconds() != 100 || c.Updates.Interval.Seconds() != 10 || g.MinSpeed != 25 || g.MaxSpeed != 25 {
		t.Errorf("got %+v", c.Scenario)
	}
}
