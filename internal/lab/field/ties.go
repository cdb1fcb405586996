package field

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// span is a stretch of time, or the bounds of an instant.
type span struct{ lo, hi clock.Time }

func (s span) width() time.Duration { return s.hi.Sub(s.lo) }
func (s span) middle() clock.Time   { return s.lo + (s.hi-s.lo)/2 }
func (s span) meet(o span) span     { return span{max(s.lo, o.lo), min(s.hi, o.hi)} }
func (s span) join(o span) span     { return span{min(s.lo, o.lo), max(s.hi, o.hi)} }

func (s span) shift(d time.Duration) span { return span{s.lo + clock.Time(d), s.hi + clock.Time(d)} }
func (s span) widen(d time.Duration) span { return span{s.lo - clock.Time(d), s.hi + clock.Time(d)} }

// tie bounds what the reference clock showed when another showed at.
type tie struct {
	at clock.Time
	span
}

// carry returns the bounds at another time. They widen by what the protocol
// itself allows for clocks that run at different rates.
func (t tie) carry(to clock.Time) span {
	d := to.Sub(t.at)
	return t.shift(d).widen(cache.Slack(d))
}

// basis is what places a clock.
type basis int

// From the best to the worst.
const (
	reference basis = iota
	byProofs
	byGPS
	byGuess // which bounds nothing
)

// placement maps one clock onto the reference.
type placement struct {
	basis basis // the worst on the way to the reference
	ties  []tie // in order, and each as tight as the others make it; none for the reference itself
}

// placeBy returns the placement that ties give. If they contradict each other, the first is taken for a guess.
func placeBy(b basis, ties []tie) *placement {
	slices.SortFunc(ties, func(a, b tie) int { return cmp.Compare(a.at, b.at) })
	first := ties[0]
	for i := 1; i < len(ties); i++ {
		ties[i].span = ties[i].meet(ties[i-1].carry(ties[i].at))
	}
	for i := len(ties) - 2; i >= 0; i-- {
		ties[i].span = ties[i].meet(ties[i+1].carry(ties[i].at))
	}
	if slices.ContainsFunc(ties, func(t tie) bool { return t.lo > t.hi }) {
		return &placement{byGuess, []tie{first}}
	}
	return &placement{b, ties}
}

// bounds returns between what times the reference stood, unless the placement is a guess.
func (p *placement) bounds(at clock.Time) span {
	if len(p.ties) == 0 {
		return span{at, at}
	}
	next := sort.Search(len(p.ties)-1, func(i int) bool { return p.ties[i].at >= at })
	return p.ties[next].carry(at).meet(p.ties[max(next-1, 0)].carry(at))
}

func (p *placement) estimate(at clock.Time) clock.Time { return p.bounds(at).middle() }

// over returns bounds that hold all of s.
func (p *placement) over(s span) span { return span{p.bounds(s.lo).lo, p.bounds(s.hi).hi} }

// doubt returns the most by which an estimate within s can be wrong.
func (p *placement) doubt(s span) time.Duration {
	worst := max(p.bounds(s.lo).width(), p.bounds(s.hi).width())
	for i := 1; i < len(p.ties); i++ {
		a, b := p.ties[i-1], p.ties[i]
		// The bounds widen from both sides, and so peak no higher than where they would meet.
		worst = max(worst, a.width(), b.width(), (a.width()+b.width())/2+cache.Slack(b.at.Sub(a.at)))
	}
	return worst / 2
}
