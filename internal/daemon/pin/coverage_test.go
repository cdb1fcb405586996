package pin

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// check is long enough for one sweep of the world.
const check = 40 * time.Second

func noRoute(string) (int64, error) {
	return 0, &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
}

// leave takes the node out of coverage for d.
func leave(p *Pinner, n *tileNode, d time.Duration) {
	n.setAnswer(noRoute)
	p.RouteChanged(false)
	n.after(d)
}

// visit has the node in coverage for d, where every tile has the given size. It returns the number of reads.
func visit(p *Pinner, n *tileNode, size int64, d time.Duration) int {
	n.setAnswer(func(string) (int64, error) { return size, nil })
	p.RouteChanged(true)
	return len(n.after(d))
}

func wantAllOfSize(t *testing.T, p *Pinner, size int64) {
	t.Helper()
	if got := wantPin(t, p, status.PinComplete, ""); got.BytesDone != 341*size {
		t.Fatalf("not all tiles have %d bytes: %+v", size, got)
	}
}

// wantTrueAge allows the pin's age to err on the old side by a second.
func wantTrueAge(t *testing.T, p *Pinner, n *tileNode) {
	t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	var oldest float64
	for _, tile := range n.held {
		oldest = max(oldest, time.Since(tile.current).Seconds())
	}
	switch age := p.Pins()[0].CompletedAgo; {
	case age == nil:
		t.Errorf("the area has no age, and its oldest tile is %v s old", oldest)
	case *age < oldest || *age > oldest+1:
		t.Errorf("the area is %v s old, and its oldest tile %v s", *age, oldest)
	}
}

func TestAReturnChecksAnAreaButFlappingDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		visit(p, n, 10, time.Minute)
		leave(p, n, 10*time.Second)
		visit(p, n, 11, check)
		wantAllOfSize(t, p, 11)

		reads := 0
		for range 180 { // an hour, in which five checks are due anyway
			leave(p, n, 10*time.Second)
			reads += visit(p, n, 11, 10*time.Second)
		}
		if reads > 2*5*341 {
			t.Errorf("a flapping route caused %d reads", reads)
		}

		for _, size := range []int64{12, 13, 14} {
			leave(p, n, 5*time.Minute)
			visit(p, n, size, check)
			wantAllOfSize(t, p, size)
		}
	})
}

func TestTheFirstRouteLeavesTheNextReturnItsCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := restartCutOff(t, n)
		visit(p, n, 10, time.Minute)
		leave(p, n, 10*time.Second)
		visit(p, n, 11, check)
		wantAllOfSize(t, p, 11)
	})
}

func TestShortVisitsGoOnWithTheOldestTiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		visit(p, n, 10, time.Minute)
		for range 2 {
			leave(p, n, time.Hour)
			visit(p, n, 11, 20*time.Second)
		}
		if got := p.Pins()[0]; got.BytesDone != 341*11 {
			t.Errorf("two visits did not reach every tile: %+v", got)
		}
		leave(p, n, time.Hour)
		visit(p, n, 12, 40*time.Second)
		wantAllOfSize(t, p, 12)
	})
}

// restartCutOff pins the world, and runs a new Pinner on what that left for 35 s with no AP in reach.
func restartCutOff(t *testing.T, n *tileNode) *Pinner {
	t.Helper()
	n.held = map[string]heldTile{}
	first, stop := runPinner(t, n, t.TempDir())
	first.RouteChanged(true)
	if err := first.PinArea(world, 0); err != nil {
		t.Fatal(err)
	}
	n.after(time.Minute)
	stop()
	n.setAnswer(noRoute)
	p, _ := runPinner(t, n, first.Dir)
	n.after(35 * time.Second)
	return p
}

func TestAHeldAreaHasAnAgeAfterARestartOutOfCoverage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := restartCutOff(t, n)
		wantTrueAge(t, p, n)
		wantPin(t, p, status.PinWaiting, "cannot check the tiles: no AP")
	})
}

func TestAnAreaIsAsOldAsItsOldestTile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := restartCutOff(t, n)
		visit(p, n, 10, 8*time.Second)
		wantTrueAge(t, p, n)
	})
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{lag: 10 * time.Minute}
		p := pinWorld(t, n, 0)
		n.after(time.Minute)
		wantTrueAge(t, p, n)
	})
}

func TestAnAreaOfUndatedTilesHasNoAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := restartCutOff(t, &tileNode{undated: true})
		if got := wantPin(t, p, status.PinWaiting, ""); got.CompletedAgo != nil {
			t.Errorf("it is %v s old", *got.CompletedAgo)
		}
	})
}
