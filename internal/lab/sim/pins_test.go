package sim

import (
	"errors"
	"math"
	"slices"
	"testing"
)

// One courier takes 1,000 s to the far camp, and as long to come back.
var smallCamps = []string{
	"duration=1990s", "database.items=100", "nodes.count=1", "nodes.speed=3", "warm-up=20s", "updates.interval=100s",
}

func TestCouriersBringChangesAsEarlyAsTheirMeetingsAllow(t *testing.T) {
	readOnly := slices.Concat(smallCamps, []string{"nodes.write-interval=never"})
	m := runSeed(t, builtin(t, "camps", readOnly...), 1)
	// The base gets all 20 changes, and so does the courier, back at the end. It left with one, which each camp gets.
	if m["changes"] != 20+20+1+1 || m["change_prompt"] != 1 || m["pin_traffic"] < 1 {
		t.Errorf("with carrying: %v", m)
	}
	m = runSeed(t, builtin(t, "camps", append(readOnly, "nodes.carry=false")...), 1)
	if math.Abs(m["change_arrived"]-40.0/42) > 1e-9 {
		t.Errorf("without: %v", m)
	}
}

func TestCouriersBringWritesAsEarlyAsTheirMeetingsAllow(t *testing.T) {
	often := slices.Concat(smallCamps, []string{"duration=2100s", "nodes.near.count=3", "nodes.near.write-interval=700s", "nodes.far.write-interval=700s"})
	ours := runSeed(t, builtin(t, "camps", often...), 1)
	flooded := runSeed(t, builtin(t, "camps", append(often, "nodes.flood=true")...), 1)
	// The courier is last at the far camp after 1,000 s, and at the near one after 1,500 s.
	if ours["writes"] < 1+3*2 || ours["write_prompt"] != 1 || flooded["write_prompt"] != 1 || ours["write_copies"] >= flooded["write_copies"] {
		t.Errorf("ours: %v\nflooded: %v", ours, flooded)
	}
}

func TestPinsThatAreNotWholeAtTheStartEndTheRun(t *testing.T) {
	if _, err := Run(t.Context(), builtin(t, "camps", "warm-up=1s"), 1, Watch{}); !errors.Is(err, errColdPins) {
		t.Errorf("got %v", err)
	}
}
