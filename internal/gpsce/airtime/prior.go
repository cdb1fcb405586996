package airtime

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// falloff is the power of the length by which the cost grows, as rates drop and retries mount.
	falloff = 4
	// A link of EdgeCost misses this share of its broadcasts.
	edgeLoss = 0.3
	// coldCost is well under what a full frame takes at 1 Mbit/s, where rate control
	// starts with a new neighbour. So a slower time says nothing of the radio.
	coldCost = 9 * time.Millisecond
	// Any radio that adapts its rate soon beats slowCost on a short link.
	slowCost = 1700 * time.Microsecond
	// Timings within this factor of each other are of one rate.
	sameRate = 1.15
	// Rate control may linger at one rate by chance, but seldom for enoughMatches timings.
	enoughMatches = 4
)

// prior predicts a link from its length, and from the best that this radio has done.
//
// On a cable, or a radio of one rate, timings keep matching that best. Then no link is
// cheaper, and none is dearer that is as short as one which has matched it.
type prior struct {
	radioRange func() float64
	best       time.Duration // the least timing of any link; zero if there is none
	matches    int           // timings that have done as well, less the trains that did far worse
	reach      float64       // the metres of the longest link that has matched it
}

// learn takes a timing. Only a train that other traffic cannot explain counts against the best.
func (p *prior) learn(l Link, t wire.Timing, train bool) {
	if p.best == 0 || scale(t.PerFrame, sameRate) < p.best {
		*p = prior{radioRange: p.radioRange, best: t.PerFrame}
	}
	// Any Wi-Fi link can reach the rates between these by luck.
	telling := p.best <= scale(wire.LeastTiming, sameRate) || p.best > slowCost && p.best < coldCost
	switch {
	case telling && t.PerFrame <= scale(p.best, sameRate):
		p.matches, p.reach = min(p.matches+1, enoughMatches), max(p.reach, l.Metres)
	case train && t.PerFrame > contention*p.best && !p.oneRate():
		p.matches = max(p.matches-1, 0)
	}
}

// oneRate reports whether so many timings have matched that only a quicker one can undo it.
func (p *prior) oneRate() bool { return p.matches == enoughMatches }

// mayMatch reports whether a link may yet do as well as the best, though its length and its timings both
// say cost or more. Not if that is far more than other stations explain: rate control has only lingered.
func (p *prior) mayMatch(cost time.Duration) bool { return p.oneRate() && cost < 2*contention*p.best }

// undecided reports whether a timing of a link of this length could well change what the radio is thought to do.
func (p *prior) undecided(metres float64) bool {
	return p.matches > 0 && !p.oneRate() || p.best >= coldCost && p.predict(metres) < p.best
}

func (p *prior) floor() time.Duration {
	if p.matches == 0 {
		return MinCost
	}
	return max(p.best, MinCost)
}

func (p *prior) predict(metres float64) time.Duration {
	cost := MinCost/2 + scale(EdgeCost, growth(p.radioRange(), metres))
	if p.matches > 0 && p.reach > 0 {
		cost = min(cost, scale(p.best, growth(p.reach, metres)))
	}
	return min(max(cost, p.floor()), MaxCost)
}

func (p *prior) fades() bool { return p.predict(p.radioRange()) > falloff*p.floor() }

// costOfLoss returns what a link costs that loses so much.
func costOfLoss(share float64) time.Duration { return scale(EdgeCost, share*share/(edgeLoss*edgeLoss)) }

// growth returns by how much a link's cost grows between two lengths.
func growth(from, to float64) float64 {
	square := to * to / (from * from)
	return square * square
}

// Edge returns the length at which a link that costs this much would come to cost EdgeCost.
func Edge(metres float64, cost time.Duration) float64 {
	return metres * math.Pow(float64(EdgeCost)/float64(cost), 1.0/falloff)
}
