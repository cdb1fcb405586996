package airtime

import (
	"math/bits"
	"time"
)

const (
	// A survey is a surprise if its link costs over surprise times what its length predicts,
	// or under 1/windfall of that. A busy channel explains less, and never explains a windfall.
	surprise = 4
	windfall = 2.5
	// Below leastTelling, all lengths cost about the same.
	leastTelling = 3 * MinCost / 2

	// Terrain is judged by the last terrainMemory surveys, once there are leastSurveys.
	terrainMemory = 24
	leastSurveys  = 4
	// In the open, a busy channel alone makes about one survey in ten a surprise.
	mostSurprises = 0.3
)

// terrain is whether the links round a node cost what their lengths predict.
//
// In the open they do. A survey there adds only the noise of other stations' traffic, which
// makes routes flap, and takes airtime just when that is scarce. Among walls and trees they do
// not, and only surveys find the good links.
type terrain struct {
	surprises uint32 // a bit for each survey, the latest lowest
	surveys   int
}

func (t *terrain) add(measured, predicted time.Duration) {
	if max(measured, predicted) < leastTelling {
		return
	}
	t.surprises, t.surveys = t.surprises<<1&(1<<terrainMemory-1), min(t.surveys+1, terrainMemory)
	if measured > surprise*predicted || scale(measured, windfall) < predicted {
		t.surprises |= 1
	}
}

func (t terrain) open() bool {
	return t.surveys >= leastSurveys && float64(bits.OnesCount32(t.surprises)) <= mostSurprises*float64(t.surveys)
}

// inTheOpen reports whether a link of this length can be taken to cost what that predicts.
func (m *Meter) inTheOpen(metres float64) bool {
	return metres > 0 && m.Varied() && m.model.oneRate == 0 && m.terrain.open()
}
