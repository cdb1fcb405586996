package gpsce

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// A learnt range stays between these, in metres.
const (
	MinRange = 20
	MaxRange = 5000
)

const (
	maxVotes = 13
	// priorVotes is the weight of what was believed before: it takes one more to move it.
	priorVotes = 2
	// placeVotes bounds the say of one wall or one dip, however often it is passed.
	placeVotes = priorVotes + 1
	// voteWindow is how long a neighbour's news replaces its vote rather than adds one.
	voteWindow = 20 * time.Second

	// An edge counts only if it is known to within maxRelativeError of its distance,
	maxRelativeError = 0.25
	// and was crossed at edgeSpeed or more. A link that ends at rest says nothing of the range.
	edgeSpeed = 0.3 // metres a second
	// maxCourseAge is the longest silence through which a neighbour's course is trusted.
	maxCourseAge = 10 * time.Second
)

// RangeEstimator learns the radio's range. Each link that is made or lost on the move
// votes for its length, as does one that works beyond the estimate. The estimate
// is the median of the latest votes, so a minority cannot move it, however wrong.
type RangeEstimator struct {
	start, metres float64
	votes         []vote // oldest first
	pathLoss      pathLoss
}

type vote struct {
	peer        wire.Addr
	at          clock.Time
	here, there geo.Point
	metres      float64
}

// NewRangeEstimator returns a RangeEstimator that believes start until it knows better.
func NewRangeEstimator(start float64) *RangeEstimator {
	start = min(max(start, MinRange), MaxRange)
	return &RangeEstimator{start: start, metres: start}
}

// Metres returns the estimate.
func (g *RangeEstimator) Metres() float64 { return g.metres }

// Evidence returns how many votes the estimate rests on, and whether signal strength adds to them.
func (g *RangeEstimator) Evidence() (votes int, signal bool) {
	_, signal = g.pathLoss.reach()
	return len(g.votes), signal
}

// linkSample is a link at one moment.
type linkSample struct {
	peer        wire.Addr
	at          clock.Time
	here, there geo.Motion
}

func (s linkSample) length() float64 { return s.here.To(s.there.Point).Len() }
func (s linkSample) positionError() float64 {
	return geo.Vec{East: s.here.Error, North: s.there.Error}.Len()
}

// separationSpeed returns how fast the link grows.
func (s linkSample) separationSpeed() float64 {
	return s.there.Velocity.Sub(s.here.Velocity).Dot(s.here.To(s.there.Point)) / max(s.length(), 1)
}

// credible rules out a wrong position, and a length that is mostly error.
func (s linkSample) credible() bool {
	return s.length() <= MaxRange && s.positionError() < maxRelativeError*s.length()
}

// heard takes a link that works.
func (g *RangeEstimator) heard(s linkSample) {
	if least := s.length() - s.positionError(); least > g.metres && s.credible() {
		g.addVote(s, least)
	}
}

// made takes a link that works, and did not work a time ago.
func (g *RangeEstimator) made(s linkSample, ago time.Duration) {
	if s.separationSpeed() <= -edgeSpeed {
		g.edge(s, ago)
	}
}

// lost takes a link that does not work, and did a time ago.
func (g *RangeEstimator) lost(s linkSample, ago time.Duration) {
	if s.separationSpeed() >= edgeSpeed {
		g.edge(s, ago)
	}
}

func (g *RangeEstimator) edge(s linkSample, ago time.Duration) {
	grown := s.separationSpeed() * ago.Seconds()
	if ago <= maxCourseAge && max(grown, -grown) < maxRelativeError*s.length() && s.credible() {
		g.addVote(s, s.length()-grown/2)
	}
}

// signal takes the strength at which a link is heard.
func (g *RangeEstimator) signal(s linkSample, dBm int) {
	if s.credible() {
		g.pathLoss.add(s.length(), float64(dBm))
		g.count()
	}
}

func (g *RangeEstimator) addVote(s linkSample, metres float64) {
	defer g.count()
	v := vote{s.peer, s.at, s.here.Point, s.there.Point, metres}
	if i := slices.IndexFunc(g.votes, func(w vote) bool { return w.peer == v.peer && v.at.Sub(w.at) < voteWindow }); i >= 0 {
		v.at = g.votes[i].at
		g.votes = slices.Delete(g.votes, i, i+1)
	}
	var alike []int
	for i, w := range g.votes {
		if near := maxRelativeError * s.length(); w.here.To(v.here).Len() < near && w.there.To(v.there).Len() < near {
			alike = append(alike, i)
		}
	}
	switch {
	case len(alike) >= placeVotes:
		g.votes = slices.Delete(g.votes, alike[0], alike[0]+1)
	case len(g.votes) == maxVotes:
		g.votes = slices.Delete(g.votes, 0, 1)
	}
	g.votes = append(g.votes, v)
}

// count lets signal strength stand in for the start. It speaks before any link
// has broken, but what links really did outvotes it.
func (g *RangeEstimator) count() {
	prior, ok := g.pathLoss.reach()
	if !ok {
		prior = g.start
	}
	all := slices.Repeat([]float64{prior}, priorVotes)
	for _, v := range g.votes {
		all = append(all, v.metres)
	}
	slices.Sort(all)
	middle := min(max(prior, all[(len(all)-1)/2]), all[len(all)/2]) // a tie goes to the prior
	g.metres = min(max(middle, MinRange), MaxRange)
}
