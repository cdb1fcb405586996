package pin

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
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

	// These outlast the sweep.
	absent    []bool       // as last heard
	askedAt   []clock.Time // when the last read that was answered began; cache.Undated if none was
	gleanFrom int          // the tile that the neighbours are asked for next
}

// newSweep returns one that is over, so that the first round begins its own.
func newSweep(tiles int) *sweep {
	return &sweep{
		states:  slices.Repeat([]tileState{checked}, tiles),
		absent:  make([]bool, tiles),
		askedAt: slices.Repeat([]clock.Time{cache.Undated}, tiles),
	}
}

func (s *sweep) begin(now clock.Time) {
	s.began, s.asked = now, 0
	clear(s.states)
}

// reopen makes the sweep one that began at since, and keeps what it has done from then on.
// It reports whether any tile that it had asked about is to be asked about again.
func (s *sweep) reopen(since clock.Time) (repeats bool) {
	before := s.asked
	s.began, s.asked = max(s.began, since), 0
	for i, at := range s.askedAt {
		switch {
		case at >= s.began:
			s.asked++
		case s.states[i] != failed:
			s.states[i] = unchecked
		}
	}
	return s.asked < before
}

func (s *sweep) has(state tileState) bool { return slices.Contains(s.states, state) }

// over reports whether it is time for another sweep. Tiles that keep failing hold that up only for
// as long as it would have waited anyway.
func (s *sweep) over(now clock.Time, interval time.Duration) bool {
	return !s.has(unchecked) && (!s.has(failed) || now.Sub(s.began) >= max(interval, s.rest(interval)))
}

// rest returns how long to wait after the sweep, so that a large area does not fill the air.
func (s *sweep) rest(interval time.Duration) time.Duration { return restAfter(s.asked, interval) }

func restAfter(tiles int, interval time.Duration) time.Duration {
	return interval * time.Duration(tiles/tilesPerInterval)
}
