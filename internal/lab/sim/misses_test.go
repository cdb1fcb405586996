package sim

import (
	"math"
	"testing"
)

func TestIRMissesFollowFromSpeed(t *testing.T) {
	// A read waits half of L on average, and a cell is 754 m of road.
	for speed, want := range map[string]float64{"0": 0, "30": 30 * 10.0 / 754} {
		m := runSeed(t, builtin(t, "ivanet", "scheme.name=ets", "scheme.ir-interval=20s", "warm-up=20s", "duration=200s",
			"nodes.count=10", "nodes.min-speed="+speed, "nodes.speed="+speed, "reads.interval=4s", "database.size=100",
			"aps.count=5", "backhaul.gfas=1", "area.road=3770"), 1)
		if got := m.Get("ir_miss"); !(math.Abs(got-want) <= want/5) {
			t.Errorf("at %s m/s ir_miss = %v, want %v", speed, got, want)
		}
	}
}
