package doze

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestARoundKeepsInStepWithTheReports(t *testing.T) {
	for _, interval := range []time.Duration{100 * time.Millisecond, 3 * time.Second, 15 * time.Second, 20 * time.Second, 50 * time.Second, time.Hour} {
		round := roundFor(interval)
		if round <= wire.MaxRound/2 || round > wire.MaxRound || max(round, interval)%min(round, interval) != 0 {
			t.Errorf("reports every %v give a round of %v", interval, round)
		}
	}
}

func TestEachWakingOfASlowNodeIsOneOfAQuickOne(t *testing.T) {
	s := schedule{origin: clock.Time(-time.Hour + 7*time.Millisecond), round: 25600 * time.Millisecond}
	for now := clock.Time(0); now < clock.Time(time.Minute); now += clock.Time(1100 * time.Millisecond) {
		_, slow := s.wakings(now, time.Minute)
		if quick, _ := s.wakings(slow, MinLimit); quick != slow || slow <= now {
			t.Fatalf("after %v, the slow node wakes at %v and the quick one at %v", now, slow, quick)
		}
	}
}

func TestSchedulesAreRankedAlikeAtBothEnds(t *testing.T) {
	const now = clock.Time(10 * time.Hour)
	ago := func(d time.Duration) clock.Time { return now.Add(-d) }
	best := []schedule{
		{ago(time.Minute), ownRound, ago(10 * time.Second)},
		{ago(time.Second), ownRound, now},
		{ago(5 * time.Hour), ownRound, ago(time.Hour)},
		{ago(9 * time.Hour), ownRound, clock.Never},
		{ago(time.Minute), ownRound, clock.Never},
	}
	for i, ours := range best {
		for j, theirs := range best {
			if heard := decode(now.Add(time.Millisecond), theirs.encode(now)); heard.outranks(ours) != (j < i) {
				t.Errorf("whether %d outranks %d is judged wrongly", j, i)
			}
		}
	}
}
