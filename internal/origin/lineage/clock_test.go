package lineage

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestTheClockRisesThroughCrashesAndWrongTimes(t *testing.T) {
	g, random := newGateway(t, folder), rand.New(rand.NewPCG(1, 2))
	var last history.Wall
	for step := range 2000 {
		switch random.IntN(5) {
		case 0:
			g.wait(time.Duration(random.Int64N(int64(time.Minute))))
		case 1:
			g.wall = g.wall.Add(time.Duration(random.IntN(200)-100) * time.Minute)
		case 2:
			g.must(g.Close())
			fallthrough
		case 3:
			g.boot = 0
			g.start(folder)
		}
		seen := g.position("k").Seen
		if seen <= last {
			t.Fatalf("at step %d, %d follows %d", step, seen, last)
		}
		last = seen
	}
}

func TestTheLeadAfterACrashWearsOff(t *testing.T) {
	g := newGateway(t, folder)
	lead := func() time.Duration {
		return time.Duration(g.position("k").Seen-history.WallAt(g.wall)) * time.Microsecond
	}
	lead()
	g.start(folder)
	if got := lead(); got < reservation {
		t.Fatalf("it leads by only %v", got)
	}
	saves := g.saves
	for range 241 {
		g.wait(time.Second)
		lead()
	}
	if got := lead(); got > time.Millisecond || g.saves-saves > 8 {
		t.Errorf("after four minutes it leads by %v, and has been saved %d times", got, g.saves-saves)
	}
}

func TestTheClockPassesWhatANodeShows(t *testing.T) {
	g := newGateway(t, folder)
	held := g.position("k")
	held.Seen = held.Seen.Add(time.Hour)
	g.must(g.ShowItem(t.Context(), item.Meta{Key: "k"}, held, nil))
	if seen := g.position("k").Seen; seen <= held.Seen {
		t.Errorf("it is at %d, and the node at %d", seen, held.Seen)
	}
}
