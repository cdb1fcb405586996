// Package airtime estimates what each link costs: the airtime of a full frame from a
// neighbour to this node. It touches nothing outside itself.
//
// A link's length predicts its cost (prior.go). What it has delivered bounds that from both
// sides (bounds.go). The estimate is the prediction, held within the bounds.
package airtime

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// MinCost is the least that a link counts for. Below it a hop's own delay and small frames matter more.
	MinCost = time.Millisecond
	// EdgeCost is the cost at the end of the range. A little further, frames begin to be lost.
	EdgeCost = 24 * time.Millisecond
	// MaxCost is that of a link which carries no full frame.
	MaxCost = 250 * time.Millisecond

	// MaxLinks bounds the links that are remembered.
	MaxLinks = 256

	// An untried link may be firstDoubt times better than predicted. One that proves surprise times better renews that doubt.
	firstDoubt = 4
	surprise   = 3
	// The probes of one link are spaced ever wider.
	firstProbeGap   = 2 * time.Second
	longestProbeGap = 10 * time.Minute
)

// Link is the way from a neighbour.
type Link struct {
	Addr   wire.Addr
	Metres float64       // zero if either end has no position
	Beyond time.Duration // the cost of the neighbour's own route, whose frames share the channel
	Beside Sample        // what a node beside this one reckons of its own link from the neighbour, if any does
}

// Basis is what an estimate rests on.
type Basis uint8

// The bases, weakest first.
const (
	Guessed   Basis = iota
	Predicted       // from its length, and other links
	Measured
)

func (b Basis) String() string { return [...]string{"guessed", "predicted", "measured"}[b] }

// Estimate is what a link is believed to cost.
type Estimate struct {
	Cost  time.Duration
	Hope  time.Duration // the least that a probe may show it to cost, if one were sent now
	Loss  float64       // the share of frames lost after the radio's retries
	Basis Basis
}

// Estimator keeps the estimates of one node's links.
type Estimator struct {
	clock *clock.Clock
	prior prior
	doubt float64                        // the factor by which an untried link may be better than predicted
	links *lru.Table[wire.Addr, *record] // outlive their neighbours, so that a bad link is not tried at each hello
}

// record is what is known of one link.
type record struct {
	bounds
	beacons beacons
	probes  clock.Backoff
	probed  bool // the result has yet to come
}

// New returns an estimator that knows nothing. radioRange gives the metres at which a link should cost EdgeCost.
func New(clk *clock.Clock, radioRange func() float64) *Estimator {
	links := lru.New[wire.Addr, *record](MaxLinks, nil)
	return &Estimator{clock: clk, prior: prior{radioRange: radioRange}, doubt: firstDoubt, links: links}
}

// Estimate returns what l costs.
func (e *Estimator) Estimate(l Link) Estimate {
	if !e.Calibrated() {
		return Estimate{Cost: MinCost, Hope: MinCost}
	}
	r, known := e.links.Peek(l.Addr)
	if !known {
		r = new(record)
	}
	predicted, hoped := e.predict(l, r)
	low, high := r.at(e.clock.Now(), l)
	est := Estimate{Cost: max(min(max(predicted, low), high), e.Floor()), Loss: r.loss.share}
	est.Hope = est.Cost
	if e.clock.Now() >= r.probes.Next() {
		est.Hope = min(est.Cost, max(hoped, MinCost))
	}
	switch {
	case r.holdAt(l.Metres):
		est.Basis = Measured
	case l.Metres > 0:
		est.Basis = Predicted
	}
	return est
}

// predict returns what l should cost, whatever has lately slowed its traffic, and what it may cost at best.
func (e *Estimator) predict(l Link, r *record) (likely, hoped time.Duration) {
	least, most := r.beacons.share()
	likely = e.prior.predict(l.Metres)
	if l.Beside.PerFrame > 0 {
		likely = min(likely, l.Beside.AtMost(l.Metres))
	}
	quickest, _ := r.least(l.Metres)
	switch timed := r.holdAt(l.Metres); {
	case l.Metres > 0 && timed && !e.prior.mayMatch(min(likely, quickest)):
		if e.doubt > 1 && surprise*quickest < likely {
			return likely, e.hopeFor(quickest) // the prediction is wrong, and the timing may have been slowed
		}
		return likely, likely
	case l.Metres > 0:
		return likely, e.hopeFor(likely)
	case timed:
		// Neither says enough alone, and their errors are unrelated.
		byBeacons := max(costOfLoss((least+most)/2), e.Floor())
		likely = scale(byBeacons, math.Sqrt(float64(r.best)/float64(byBeacons)))
		return likely, min(likely, byBeacons)
	}
	return costOfLoss(most), max(costOfLoss(least), e.hopeFor(e.Floor()))
}

// hopeFor returns the least that a link may cost, for all that is predicted.
func (e *Estimator) hopeFor(predicted time.Duration) time.Duration {
	if e.prior.oneRate() {
		return e.Floor()
	}
	return scale(predicted, 1/e.doubt)
}

// Calibrated reports whether any link has been timed. Until then, all cost MinCost.
func (e *Estimator) Calibrated() bool { return e.prior.best > 0 }

// Floor returns the least that any link costs.
func (e *Estimator) Floor() time.Duration { return e.prior.floor() }

// Fades reports whether links seem to grow dear before they end.
func (e *Estimator) Fades() bool { return e.Calibrated() && e.prior.fades() }

// WouldTeach reports whether a probe of l could settle whether the radio has one rate or many.
func (e *Estimator) WouldTeach(l Link) bool { return e.prior.undecided(l.Metres) }

// Doubts reports whether a link should be probed before it is relied on, since neither it nor enough others have been.
func (e *Estimator) Doubts(addr wire.Addr) bool { return e.doubt > 1 && e.NextProbe(addr) == 0 }

// NextProbe returns when a link may be probed again, or zero if it never has been.
func (e *Estimator) NextProbe(addr wire.Addr) clock.Time {
	if r, known := e.links.Peek(addr); known {
		return r.probes.Next()
	}
	return 0
}

// Probing notes that a train has been asked for. Each one that brings no good news halves the doubt.
func (e *Estimator) Probing(addr wire.Addr) {
	r := e.record(addr)
	r.probes.Use(e.clock.Now())
	r.probed, e.doubt = true, max(e.doubt/2, 1)
}

// Timed takes what either end of l has found a frame to take.
func (e *Estimator) Timed(l Link, t wire.Timing) {
	if !t.Backlogged && !e.Calibrated() {
		return
	}
	r := e.record(l.Addr)
	predicted, _ := e.predict(l, r)
	quickest, _ := r.least(l.Metres)
	train := r.probed && t.Backlogged
	was := e.Estimate(l).Cost
	r.add(e.clock.Now(), t, l.Metres)
	e.prior.learn(l, t, train)
	if train {
		r.probed = false
		if surprise*t.PerFrame < min(predicted, quickest) {
			e.doubt = firstDoubt
		}
		if surprise*e.Estimate(l).Cost < was {
			r.probes.Reset() // its trouble has passed, and so may the next
		}
	}
}

// Len returns the number of links that are remembered.
func (e *Estimator) Len() int { return e.links.Len() }

func (e *Estimator) record(addr wire.Addr) *record {
	r, ok := e.links.Get(addr)
	if !ok {
		r = &record{probes: clock.Backoff{Least: firstProbeGap, Most: longestProbeGap, Quiet: longestProbeGap}}
		e.links.Add(addr, r)
	}
	return r
}

func scale(d time.Duration, by float64) time.Duration {
	return time.Duration(min(float64(d)*by, float64(MaxCost)))
}
