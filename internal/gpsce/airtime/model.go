package airtime

import (
	"cmp"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// Links differ once one costs variedCost times another, or loses variedLoss of its frames.
	variedCost = 2
	variedLoss = 0.3
	// noise is the factor by which a survey may be off.
	noise = 1.4
	// A radio that adapts its rate soon sends a frame in less than slowRate. Times within sameRate are of one rate.
	slowRate = 3 * time.Millisecond
	sameRate = 1.1
	// A measurement holds until the link's length has changed by this factor, and by more than GPS wanders.
	sameLength = 1.15
	wander     = 10 // metres
	// Predictions are trusted this far beyond the lengths that have been measured,
	extrapolation = 1.25
	// and without lengths once this many links have proved alike.
	enoughAlike = 3
	// maxSuspicion bounds how much traffic alone can raise a cost.
	maxSuspicion = 4
	// A link that has looked poor in this many surveys is poor.
	enoughSurveys = 3
)

// model predicts the links that have not been measured from those that have.
//
// On some radios every link costs the same, and nothing needs to be measured twice.
// On the others the cost grows with the cube of the length, as the signal falls.
type model struct {
	adapts bool // the radio has been seen to start a link at its lowest rate

	// These follow from the measurements.
	oneRate   time.Duration // what a full frame takes, if the radio seems to have a single slow rate after all
	undecided bool          // one link has been surveyed, and is slow
	measured  int
	best      time.Duration // the least cost; zero if there is none
	varied    bool
	edge      float64 // the metres at which the most favourable measurement would reach EdgeCost

	farthest float64 // metres up to which predictions have held
}

// fit brings the model up to date with the measurements.
func (m *Meter) fit() {
	o := &m.model
	rate, surveyed, quickest := m.singleRate()
	slow := quickest >= slowRate && rate == 0
	o.oneRate, o.undecided, o.varied = rate, slow && surveyed == 1, o.adapts && rate == 0 || slow && surveyed > 1
	o.measured, o.best, o.edge = 0, 0, 0
	for _, l := range m.links {
		if s := l.last; s.airtime > 0 {
			o.measured++
			o.best = min(cmp.Or(o.best, MaxCost), s.cost())
			o.edge = max(o.edge, Edge(s.metres, scale(s.cost(), noise)))
		}
	}
	for _, l := range m.links {
		if s := l.last; s.airtime > 0 {
			slow := s.airtime >= variedCost*o.best || s.airtime > nearlyBasic
			o.varied = o.varied || slow || s.loss >= variedLoss
		}
	}
}

// cover extends the lengths over which predictions are trusted, if s bears them out.
func (o *model) cover(s measurement, radioRange float64) {
	if s.metres > 0 && s.cost() < variedCost*o.predict(s.metres, radioRange) {
		o.farthest = max(o.farthest, s.metres)
	}
}

// Edge returns the length at which a link that costs this much would come to cost EdgeCost.
func Edge(metres float64, cost time.Duration) float64 {
	return metres * math.Cbrt(float64(EdgeCost)/float64(cost))
}

func (o *model) byLength(metres, radioRange float64) time.Duration {
	if o.oneRate > 0 {
		return o.oneRate // at one rate, a link is as fast as any until it fails
	}
	return cubeLaw(metres, max(radioRange, o.edge))
}

// cubeLaw returns the cost of a link of this length, if one of edge metres costs EdgeCost.
func cubeLaw(metres, edge float64) time.Duration {
	x := min(metres/edge, 3)
	return min(max(scale(EdgeCost, x*x*x), MinCost), MaxCost)
}

func (o *model) predict(metres, radioRange float64) time.Duration {
	switch {
	case !o.varied:
		return max(o.best, MinCost)
	case metres == 0:
		return cmp.Or(o.oneRate, basicAirtime)
	}
	return o.byLength(metres, radioRange)
}

// singleRate returns what a full frame takes if the radio does not adapt its rate, or else zero.
// It also returns how many links have been surveyed, and the least time that any showed.
//
// A busy channel can pass for a slow rate, but leaves the quickest frames alone. If those are slow
// on a short link, or alike on several, no link will be faster. Rate control can linger at one slow
// rate by chance, so it takes more evidence once there has been a sign of it.
func (m *Meter) singleRate() (rate time.Duration, surveyed int, quickest time.Duration) {
	for _, l := range m.links {
		if l.quickest > 0 {
			surveyed, quickest = surveyed+1, min(cmp.Or(quickest, MaxCost), l.quickest)
		}
	}
	alike, short, needed := 0, false, 2
	for _, l := range m.links {
		if l.quickest > 0 && l.quickest < scale(quickest, sameRate) {
			alike++
			short = short || l.last.surveys > 1 && l.last.metres > 0 && l.last.metres < m.host.Range()/3
		}
	}
	if m.model.adapts || surveyed > alike {
		needed++
	}
	if quickest >= slowRate && quickest <= nearlyBasic && (short || alike >= needed) {
		rate = quickest
	}
	return rate, surveyed, quickest
}

// trusts reports whether a link of this length can be taken to be like all the others, without a survey.
func (o *model) trusts(metres float64) bool {
	if metres == 0 {
		return !o.varied && o.measured >= enoughAlike
	}
	return (!o.varied || o.oneRate > 0) && metres <= o.farthest*extrapolation
}

// holds reports whether s still describes its link, which is now this long.
func (s measurement) holds(metres float64) bool {
	short, long := min(s.metres, metres), max(s.metres, metres)
	return s.airtime > 0 && (short == 0 || long <= short*sameLength+wander)
}

// Calibrated reports whether costs mean anything yet. Until they do, every link costs MinCost.
func (m *Meter) Calibrated() bool { return m.model.measured > 0 || m.model.adapts }

// Varied reports whether links have been found to differ in cost.
func (m *Meter) Varied() bool { return m.model.varied }

// mayFade reports whether a link can turn slow. On a radio of one slow rate it can only end.
func (m *Meter) mayFade() bool { return m.Varied() || m.Calibrated() && m.model.best < slowRate }

// WantsSecond reports whether only one link has been surveyed, and is slow. Whether that
// is the link or the radio takes a second one to tell.
func (m *Meter) WantsSecond() bool { return !m.Varied() && m.model.undecided }

// Best returns the cost of the cheapest link that has been measured, or zero.
func (m *Meter) Best() time.Duration { return m.model.best }

// Typical returns what to assume of a link about which nothing is known.
func (m *Meter) Typical() time.Duration { return m.model.predict(0, 0) }

// Hope returns the least that a survey may yet show the link from addr to cost.
//
// A busy channel, or rate control that has not found its rate, makes a link look worse
// than it is. So a poor result leaves room for hope until three surveys have agreed.
func (m *Meter) Hope(addr wire.Addr, metres float64) time.Duration {
	e := m.Estimate(addr, metres)
	if !m.Varied() || e.Basis == Predicted {
		return e.Cost
	}
	least := max(scale(m.model.byLength(metres, m.host.Range()), 1/noise), MinCost)
	l := m.find(addr)
	if l != nil && metres == 0 {
		least = l.beacons.hope()
	}
	least = max(least, m.model.oneRate)
	if e.Basis == Guessed {
		return least
	}
	switch surveys := l.last.surveys; {
	case surveys >= enoughSurveys || e.Cost <= variedCost*least:
		return e.Cost
	case surveys == 2:
		return max(least, e.Cost/4)
	}
	return max(least, e.Cost/16)
}

// Estimate returns what the link from addr costs. metres is its length, or zero if that is unknown.
func (m *Meter) Estimate(addr wire.Addr, metres float64) Estimate {
	predicted := m.model.predict(metres, m.host.Range())
	e := Estimate{Cost: predicted, Airtime: predicted}
	l := m.find(addr)
	measured := l != nil && l.last.holds(metres)
	switch plain := cubeLaw(metres, m.host.Range()); {
	case l != nil && l.doubted:
		e.Cost = max(e.Cost, basicAirtime)
	case m.inTheOpen(metres) && (!measured || l.last.cost() <= surprise*plain):
		e = Estimate{Cost: plain, Airtime: plain, Basis: Predicted}
	case measured:
		e.Basis, e.Airtime, e.Loss = Measured, l.last.airtime, l.last.loss
		if m.Varied() { // otherwise what differences there are, are noise
			e.Cost = l.last.weigh(predicted, metres)
		}
	case m.model.trusts(metres):
		e.Basis = Predicted
	case l != nil && metres == 0 && m.Varied():
		e.Cost += 2 * (l.beacons.hope() - MinCost)
	}
	if l != nil && m.mayFade() && (l.suspicion > maxSuspicion || l.suspicion > 0 && l.traffic.badBatches > 1) {
		// Enough to move to a route that is nearly as good, which costs little if the alarm is false.
		e.Basis, e.Doubt = Guessed, scale(e.Cost, min(l.suspicion, maxSuspicion)-1)
		e.Cost += e.Doubt
	}
	return e
}

// weigh returns the cost of a link, given also what its length predicts.
func (s measurement) weigh(predicted time.Duration, metres float64) time.Duration {
	if metres == 0 {
		return s.cost()
	}
	// The length has a say within the noise of the measurement, and bounds what a jammed channel may have spoiled.
	s.airtime = scale(s.airtime, min(max(math.Sqrt(float64(predicted)/float64(s.airtime)), 1/noise), noise))
	if s.surveys < enoughSurveys {
		return min(s.cost(), time.Duration(surprise+s.surveys-2)*predicted)
	}
	return s.cost()
}
