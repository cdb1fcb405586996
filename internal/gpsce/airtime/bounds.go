package airtime

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// memory is how many of a link's latest timings count.
	memory = 6
	// contention is how many times its own airtime a frame takes while the hops before and after it are busy too.
	contention = 3
	// timingLife is how long a timing outlasts signs that the link has changed, which under load are only collisions, or the lack of a length.
	timingLife = 10 * time.Second
)

// bounds is what a link's own traffic shows of its cost.
//
// Other stations, an idle sender and rate control that has yet to settle only ever make a frame
// take longer. So one quick timing proves a link good, and it takes several slow ones to prove it bad.
type bounds struct {
	timings []Sample      // the latest, oldest first
	best    time.Duration // of all that there have been
	loss    loss
	timedAt clock.Time
}

// loss is the share of a link's frames that do not arrive, and how long that has been as high as at the edge of the range.
type loss struct {
	share  float64
	since  clock.Time
	lasted time.Duration
}

func (l *loss) follow(now clock.Time, share float64) {
	if l.share < edgeLoss {
		l.since = now
	}
	l.share, l.lasted = share, now.Sub(l.since)
}

// cost returns the least that the link costs. Losses show that it is at the edge of the range, and only its length how
// far past that, since a busy channel brings them too. With no length, losses that last count for the repeats they need.
func (l *loss) cost(link Link) time.Duration {
	most := EdgeCost
	if link.Metres == 0 && l.lasted > timingLife {
		most = scale(EdgeCost, 1/(1-l.share))
	}
	return min(costOfLoss(l.share)-link.Beyond, most)
}

// Sample is what a frame takes on a link of some length.
type Sample struct {
	PerFrame time.Duration
	Metres   float64
}

// AtMost returns the most that a frame would take if the link had another length.
func (s Sample) AtMost(metres float64) time.Duration {
	return scale(s.PerFrame, max(s.growthTo(metres), 1))
}

// add takes a timing. One of a sender that had little to send counts only if it is the best.
func (b *bounds) add(now clock.Time, t wire.Timing, metres float64) {
	b.loss.follow(now, t.Loss)
	if _, least := b.least(metres); !t.Backlogged && (len(b.timings) == 0 || t.PerFrame >= least) {
		return
	}
	if len(b.timings) == memory {
		b.timings = append(b.timings[:0], b.timings[1:]...)
	}
	b.timings = append(b.timings, Sample{t.PerFrame, metres})
	b.best, b.timedAt = min(cmp.Or(b.best, MaxCost), t.PerFrame), now
}

// forgetBefore drops the timings if none is later than a time.
func (b *bounds) forgetBefore(t clock.Time) {
	if b.timedAt < t {
		*b = bounds{loss: b.loss}
	}
}

// least returns the least timing, as it would be at a new length if length counted
// for nothing or for all that it can: first the lower of the two, then the higher.
func (b *bounds) least(metres float64) (low, high time.Duration) {
	low, high = MaxCost, MaxCost
	for _, t := range b.timings {
		low, high = min(low, scale(t.PerFrame, min(t.growthTo(metres), 1))), min(high, t.AtMost(metres))
	}
	return low, high
}

func (s Sample) growthTo(metres float64) float64 {
	if s.Metres == 0 || metres == 0 {
		return 1
	}
	return growth(s.Metres, metres)
}

// at returns the bounds at a link's present length. What the route beyond can explain does not count against it.
//
// Without its length then and now, nothing shows that a link is still as good as it was timed to be.
func (b *bounds) at(now clock.Time, l Link) (low, high time.Duration) {
	low, high = b.least(l.Metres)
	if now.Sub(b.timedAt) > timingLife && (l.Metres == 0 || slices.ContainsFunc(b.timings, func(s Sample) bool { return s.Metres == 0 })) {
		high = MaxCost
	}
	low = max(scale(low-l.Beyond, float64(len(b.timings))/(memory*contention)), b.loss.cost(l))
	return low, max(contention*high, low)
}

// holdAt reports whether the link has been timed at about this length.
func (b *bounds) holdAt(metres float64) bool {
	if len(b.timings) == 0 {
		return false
	}
	g := b.timings[len(b.timings)-1].growthTo(metres)
	return max(g, 1/g) < contention
}
