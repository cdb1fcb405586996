package doze

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// MinLimit is the least sleep that is worth a rejoin.
	MinLimit = 5 * time.Second
	// ownRound is that of a schedule which a node has made up.
	ownRound = 20 * time.Second
	// sameNews is how far apart two nodes' last word of an AP may be, and still be the same.
	sameNews = 2 * wire.MaxRound
	// Schedules whose wakings are closer than slack are one.
	slack = window / 3
	// maxDrift is how fast two clocks may part.
	maxDrift = 1e-3
)

// schedule is a waking at its origin, and then one each round. Nodes that may sleep for less
// halve the round, so any two meet at each waking of the slower.
type schedule struct {
	origin  clock.Time
	round   time.Duration
	vouched clock.Time // when it was last known to be an AP's; Never if a node made it up
}

// roundFor halves or doubles an interval into a round, so that the two keep in step.
func roundFor(interval time.Duration) time.Duration {
	for interval <= wire.MaxRound/2 {
		interval *= 2
	}
	for interval > wire.MaxRound {
		interval /= 2
	}
	return interval.Truncate(time.Millisecond)
}

func decode(now clock.Time, s *wire.Schedule) schedule {
	decoded := schedule{origin: now.Add(-s.Age), round: s.Round, vouched: clock.Never}
	if s.Unvouched != wire.Forever {
		decoded.vouched = now.Add(-s.Unvouched)
	}
	return decoded
}

func (s schedule) encode(now clock.Time) *wire.Schedule {
	encoded := &wire.Schedule{Age: now.Sub(s.origin), Round: s.round, Unvouched: wire.Forever}
	if s.vouched != clock.Never {
		// Rounded up, so that passing it to and fro cannot make it younger.
		encoded.Unvouched = (now.Sub(s.vouched) + time.Second - 1).Truncate(time.Second)
	}
	return encoded
}

// period returns the time between the wakings of a node that may sleep for limit.
func (s schedule) period(limit time.Duration) time.Duration {
	period := s.round
	for period > max(limit, MinLimit) {
		period /= 2
	}
	return period
}

// wakings returns the last one of such a node, and the next.
func (s schedule) wakings(now clock.Time, limit time.Duration) (last, next clock.Time) {
	period := s.period(limit)
	last = now.Add(-(now.Sub(s.origin)%period + period) % period)
	return last, last.Add(period)
}

// outranks puts an AP's first, then that which was an AP's more lately, and then the oldest.
// A beacon that is delayed makes a schedule seem younger, so delays never add up.
func (s schedule) outranks(other schedule) bool {
	switch {
	case (s.vouched == clock.Never) != (other.vouched == clock.Never):
		return other.vouched == clock.Never
	case s.vouched != clock.Never && s.vouched.Sub(other.vouched).Abs() > sameNews:
		return s.vouched > other.vouched
	}
	return s.origin < other.origin
}

func (s schedule) differs(other schedule) bool {
	return s.round != other.round || s.origin.Sub(other.origin).Abs() > slack
}
