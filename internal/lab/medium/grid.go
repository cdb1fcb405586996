package medium

import (
	"math"
	"slices"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// marginShare trades longer lists of candidates against more frequent surveys.
const marginShare = 0.1

// A grid finds the stations that may be within reach of one another.
//
// A survey sorts all stations into cells. Two that are then more than
// reach+margin apart stay out of reach until the fastest could have closed the
// margin, and only then is another survey needed.
type grid struct {
	space         mobility.Space
	reach, margin float64

	survey  uint64 // how many there have been
	expires clock.Time
	cells   map[cell][]*Station // looked up, never walked
}

type cell struct{ column, row int32 }

// surveyed is a station's place in the grid.
type surveyed struct {
	pos    geo.Vec
	near   []*Station // worked out on first use
	nearOf uint64     // the survey that near belongs to
}

func newGrid(space mobility.Space, reach float64) grid {
	return grid{space: space, reach: reach, margin: marginShare * reach, cells: map[cell][]*Station{}}
}

func (g *grid) invalidate() { g.expires = -1 }

// near returns, in the order they joined, all others within reach of s and a few more.
func (g *grid) near(s *Station, all []*Station, now clock.Time) []*Station {
	if now > g.expires {
		g.resurvey(all, now)
	}
	if s.place.nearOf != g.survey {
		s.place.near, s.place.nearOf = g.gather(s, s.place.near[:0]), g.survey
	}
	return s.place.near
}

func (g *grid) resurvey(all []*Station, now clock.Time) {
	g.survey++
	clear(g.cells)
	var fastest float64
	for _, s := range all {
		s.place.pos, _ = s.track.At(now)
		c := g.cellAt(s.place.pos, 0, 0)
		g.cells[c] = append(g.cells[c], s)
		fastest = max(fastest, s.track.MaxSpeed())
	}
	g.expires = clock.Never
	if ns := 1e9 * g.margin / (2 * fastest); ns < float64(clock.Never-now)/2 {
		g.expires = now + clock.Time(ns)
	}
}

func (g *grid) gather(s *Station, near []*Station) []*Station {
	limit := g.reach + g.margin
	seen := make([]cell, 0, 9)
	for i := range 9 {
		c := g.cellAt(s.place.pos, i%3-1, i/3-1)
		if slices.Contains(seen, c) { // a small torus meets itself
			continue
		}
		seen = append(seen, c)
		for _, other := range g.cells[c] {
			if d := g.space.Between(s.place.pos, other.place.pos); other != s && d.Dot(d) <= limit*limit {
				near = append(near, other)
			}
		}
	}
	slices.SortFunc(near, func(a, b *Station) int { return a.index - b.index })
	return near
}

// cellAt returns the cell so many steps east and north of the one that holds p.
func (g *grid) cellAt(p geo.Vec, east, north int) cell {
	return cell{g.strip(p.East, g.space.Width, east), g.strip(p.North, g.space.Height, north)}
}

func (g *grid) strip(x, size float64, step int) int32 {
	width := g.reach + g.margin
	if !g.space.Torus || size <= 0 {
		return int32(int64(math.Floor(x/width)) + int64(step))
	}
	strips := max(1, int64(size/width))
	i := (int64(math.Floor(x/size*float64(strips))) + int64(step)) % strips
	return int32((i + strips) % strips)
}
