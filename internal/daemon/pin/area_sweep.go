package pin

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// tilesPerInterval is how many tiles a sweep may ask about for each interval until the next.
const tilesPerInterval = 30

// tileState is how far a sweep has got with a tile.
type tileState uint8

const (
	unchecked tileState = iota
	failed              // to be tried again, after the others
	checked
	skipped // for want of room
)

// sweep is one check of every tile of an area. It may take several rounds, since a round makes way
// for other pins and ends with the route.
type sweep struct {
	began  clock.Time
	asked  int // tiles that the AP has answered for
	states []tileState
	absent []bool // as last heard, so it outlasts the sweep
}

// newSweep returns one that is over, so that the first round begins its own.
func newSweep(tiles int) *sweep {
	return &sweep{states: slices.Repeat([]tileState{checked}, tiles), absent: make([]bool, tiles)}
}

func (s *sweep) begin(now clock.Time) {
	s.began, s.asked = now, 0
	clear(s.states)
}

func (s *sweep) has(state tileState) bool { return slices.Contains(s.states, state) }

// over reports whether it is time for another sweep. Tiles that keep failing hold that up only for
// as long as it would have waited anyway.
func (s *sweep) over(now clock.Time, interval time.Duration) bool {
	return !s.has(unchecked) && (!s.has(failed) || now.Sub(s.began) >= max(interval, s.rest(interval)))
}

// rest returns how long to wait after the sweep, so that a large area does not fill the air.
func (s *sweep) rest(interval time.Duration) time.Duration {
	return interval * time.Duration(s.asked/tilesPerInterval)
}
