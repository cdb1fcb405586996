package gpsce

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/geo"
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
	// encounter is how long a neighbour's news replaces its vote rather than adds one.
	encounter = 20 * time.Second

	// An edge counts only if it is known to within vagueness of its distance,
	vagueness = 0.25
	// and was crossed at edgeSpeed or more. A link that ends at rest says nothing of the range.
	edgeSpeed = 0.3 // metres a second
	// promptly is the longest silence through which a neighbour's course is trusted.
	promptly = 10 * time.Second
)

// Ranger learns the radio's range. Each link that is made or lost on the move
// votes for its length, as does one that works beyond the estimate. The estimate
// is the median of the latest votes, so a minority cannot move it, however wrong.
type Ranger struct {
	start, metres float64
	votes         []vote // oldest first
	fade          fade
}

type vote struct {
	peer        wire.Addr
	at          boot.Time
	here, there geo.Point
	metres      float64
}

// NewRanger returns a Ranger that believes start until it knows better.
func NewRanger(start float64) *Ranger {
	start = min(max(start, MinRange), MaxRange)
	return &Ranger{start: start, metres: start}
}

// Metres returns the estimate.
func (g *Ranger) Metres() float64 { return g.metres }

// Evidence returns how many votes the estimate rests on, and whether signal strength adds to them.
func (g *Ranger) Evidence() (votes int, signal bool) {
	_, signal = g.fade.reach()
	return len(g.votes), signal
}

// span is a link at one moment.
type span struct {
	peer        wire.Addr
	at          boot.Time
	here, there geo.Motion
}

func (s span) length() float64 { return s.here.To(s.there.Point).Len() }
func (s span) doubt() float64  { return geo.Vec{East: s.here.Error, North: s.there.Error}.Len() }

// parting returns how fast the link grows.
func (s span) parting() float64 {
	return s.there.Velocity.Sub(s.here.Velocity).Dot(s.here.To(s.there.Point)) / max(s.length(), 1)
}

// credible rules out a wrong position, and a length that is mostly error.
func (s span) credible() bool { return s.length() <= MaxRange && s.doubt() < vagueness*s.length() }

// heard takes a link that works.
func (g *Ranger) heard(s span) {
	if least := s.length() - s.doubt(); least > g.metres && s.credible() {
		g.cast(s, least)
	}
}

// made takes a link that works, and did not work a time ago.
func (g *Ranger) made(s span, ago time.Duration) {
	if s.parting() <= -edgeSpeed {
		g.edge(s, ago)
	}
}

// lost takes a link that does not work, and did a time ago.
func (g *Ranger) lost(s span, ago time.Duration) {
	if s.parting() >= edgeSpeed {
		g.edge(s, ago)
	}
}

func (g *Ranger) edge(s span, ago time.Duration) {
	grown := s.parting() * ago.Seconds()
	if ago <= promptly && max(grown, -grown) < vagueness*s.length() && s.credible() {
		g.cast(s, s.length()-grown/2)
	}
}

// signal takes the strength at which a link is heard.
func (g *Ranger) signal(s span, dBm int) {
	if s.credible() {
		g.fade.add(s.length(), float64(dBm))
		g.count()
	}
}

func (g *Ranger) cast(s span, metres float64) {
	defer g.count()
	v := vote{s.peer, s.at, s.here.Point, s.there.Point, metres}
	if i := slices.IndexFunc(g.votes, func(w vote) bool { return w.peer == v.peer && v.at.Sub(w.at) < encounter }); i >= 0 {
		v.at = g.votes[i].at
		g.votes = slices.Delete(g.votes, i, i+1)
	}
	var alike []int
	for i, w := range g.votes {
		if near := vagueness * s.length(); w.here.To(v.here).Len() < near && w.there.To(v.there).Len() < near {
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
func (g *Ranger) count() {
	prior, ok := g.fade.reach()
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
