package field

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	// agreement is how near the times of two sound receivers are, with the delays of their lines.
	agreement = 2 * time.Second
	// gpsDoubt also allows for a receiver that has yet to learn the 18 leap seconds.
	gpsDoubt = 20 * time.Second
	// longestBreak is how long a whole trial may be switched off and still be the same one.
	longestBreak = 24 * time.Hour
)

// frame places clocks on one of them. Wall clocks only ever yield a guess.
type frame struct {
	clocks []*hostClock
	placed map[*hostClock]*placement
	covers span          // all that is placed
	utc    time.Duration // Unix time less the reference
	dated  basis         // byGPS, or byGuess if utc comes from wall clocks
}

func solve(root *hostClock, clocks []*hostClock) *frame {
	f := &frame{clocks: clocks, placed: map[*hostClock]*placement{}, covers: root.covers}
	f.spread(root, &placement{})
	f.date()
	for f.placeOne(f.byGPS) || f.placeOne(f.byWall) || f.placeOne(f.anywhere) { //nolint:revive // the conditions do the work
	}
	return f
}

// spread places a clock, and then all that proofs lead to from it, nearest first.
func (f *frame) spread(first *hostClock, p *placement) {
	f.put(first, p)
	for queue := []*hostClock{first}; len(queue) > 0; queue = queue[1:] {
		for _, m := range queue[0].meetings {
			if f.placed[m.other] == nil {
				f.put(m.other, f.byProofs(m.other))
				queue = append(queue, m.other)
			}
		}
	}
}

func (f *frame) put(c *hostClock, p *placement) {
	f.placed[c], f.covers = p, f.covers.join(span{p.estimate(c.covers.lo), p.estimate(c.covers.hi)})
}

// byProofs places a clock by its meetings with the best placed of the others.
func (f *frame) byProofs(c *hostClock) *placement {
	var ties [byGuess + 1][]tie
	for _, m := range c.meetings {
		if other := f.placed[m.other]; other != nil {
			bounds, trip := other.over(m.there), m.here.width()
			bounds.lo = bounds.lo.Add(-trip - cache.Slack(trip))
			b := max(other.basis, byProofs)
			ties[b] = append(ties[b], tie{m.here.lo, bounds})
		}
	}
	b := slices.IndexFunc(ties[:], func(t []tie) bool { return len(t) > 0 })
	return placeBy(basis(b), ties[b])
}

func median(sorted []time.Duration) time.Duration { return sorted[len(sorted)/2] }

// rebase turns Unix time less c into Unix time less the reference.
func (f *frame) rebase(c *hostClock, offset time.Duration) time.Duration {
	at := c.covers.middle()
	return offset + at.Sub(f.placed[c].estimate(at))
}

// unroll returns a GPS offset in the same 1,024 weeks as near.
func unroll(offset, near time.Duration) time.Duration {
	return offset - (offset - near).Round(gps.Rollover)
}

// date takes UTC from the receivers that most agree, or else from the wall clocks.
func (f *frame) date() {
	var gps, wall []time.Duration
	for _, c := range f.clocks {
		if p := f.placed[c]; p == nil || p.basis == byGuess {
			continue
		}
		if len(c.gps) > 0 {
			gps = append(gps, f.rebase(c, median(c.gps)))
		}
		if len(c.wall) > 0 {
			wall = append(wall, f.rebase(c, median(c.wall)))
		}
	}
	f.dated = byGPS
	if len(gps) == 0 {
		f.dated, gps = byGuess, wall
	}
	// Dates roll back, never on, so of those that agree the latest is right.
	slices.Sort(gps)
	most := 0
	for _, candidate := range gps {
		votes := 0
		for _, other := range gps {
			if (unroll(other, candidate) - candidate).Abs() <= agreement {
				votes++
			}
		}
		if votes >= most {
			most, f.utc = votes, candidate
		}
	}
}

func (f *frame) placeOne(by func(*hostClock) *placement) bool {
	for _, c := range f.clocks {
		if c.host == nil || f.placed[c] != nil {
			continue
		}
		if p := by(c); p != nil {
			f.spread(c, p)
			return true
		}
	}
	return false
}

// within places a clock that stands at offset from Unix time, if that puts it in the trial.
func (f *frame) within(c *hostClock, offset time.Duration, b basis) *placement {
	trial := f.covers.widen(gpsDoubt)
	if slices.ContainsFunc(f.clocks, func(o *hostClock) bool { return o.host == c.host && f.placed[o] != nil }) {
		trial = trial.widen(longestBreak)
	}
	if overlap := c.covers.shift(offset - f.utc).meet(trial); overlap.lo > overlap.hi {
		return nil
	}
	at := c.covers.middle()
	return placeBy(b, []tie{{at, span{at, at}.shift(offset - f.utc).widen(gpsDoubt)}})
}

func (f *frame) hasGPS(c *hostClock) bool { return len(c.gps) > 0 && f.dated == byGPS }

// gpsOffset returns Unix time less c, by its receiver.
func (f *frame) gpsOffset(c *hostClock) time.Duration { return unroll(median(c.gps), f.utc) }

func (f *frame) byGPS(c *hostClock) *placement {
	if !f.hasGPS(c) {
		return nil
	}
	return f.within(c, f.gpsOffset(c), byGPS)
}

func (f *frame) byWall(c *hostClock) *placement {
	if f.hasGPS(c) || len(c.wall) == 0 {
		return nil
	}
	return f.within(c, median(c.wall), byGuess)
}

// anywhere keeps a node that nothing dates and that never met an AP. To leave out its
// failed reads would flatter the trial.
func (f *frame) anywhere(c *hostClock) *placement {
	if f.hasGPS(c) || len(c.meetings) > 0 || c.vouches {
		return nil
	}
	at := f.covers.lo
	for _, earlier := range f.clocks[:slices.Index(f.clocks, c)] {
		if p := f.placed[earlier]; p != nil && earlier.host == c.host {
			at = max(at, p.estimate(earlier.covers.hi))
		}
	}
	return placeBy(byGuess, []tie{{c.covers.lo, span{at, at}}})
}

// elsewhere says why a clock has no place.
func (f *frame) elsewhere(c *hostClock) string {
	date := func(offset time.Duration) string {
		return utcText(c.covers.lo, offset) + ", so it is taken to be from another"
	}
	switch {
	case f.hasGPS(c):
		return "its GPS dates it " + date(f.gpsOffset(c))
	case len(c.wall) > 0:
		return "its wall clock dates it " + date(median(c.wall))
	}
	return "nothing dates it"
}

func utcText(at clock.Time, offset time.Duration) string {
	return time.Unix(0, int64(at.Add(offset))).UTC().Format("2006-01-02 15:04:05 UTC")
}
