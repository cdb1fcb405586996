package sim

import (
	"errors"
	"math"
	"testing"
)

// One courier takes 1,000 s to the far camp, and as long to come back.
var smallCamps = []string{
	"duration=1990s", "database.items=100", "nodes.count=1", "nodes.speed=3", "warm-up=20s", "updates.interval=100s",
}

func TestCouriersBringChangesAsEarlyAsTheirMeetingsAllow(t *testing.T) {
	m := runSeed(t, builtin(t, "camps", smallCamps...), 1)
	// The base gets all 20 changes, and so does the courier, back at the end. It left with one, which each camp gets.
	if m["changes"] != 20+20+1+1 || m["change_prompt"] != 1 || m["pin_traffic"] < 1 {
		t.Errorf("with carrying: %v", m)
	}
	m = runSeed(t, builtin(t, "camps", append(smallCamps, "nodes.carry=false")...), 1)
	if math.Abs(m["change_arrived"]-40.0/42) > 1e-9 {
		t.Errorf("without: %v", m)
	}
}

func TestPinsThatAreNotWholeAtTheStartEndTheRun(t *testing.T) {
	if _, err := Run(t.Context(), builtin(t, "camps", "warm-up=1s"), 1, Watch{}); !errors.Is(err, errColdPins) {
		t.Errorf("got %v", err)
	}
}
