package workload

import (
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
)

type mover struct {
	s      *scenario.Scenario
	seed   uint64
	loader mobility.Loader // one for all groups, so that they share a plane
}

// tracks returns the tracks of a group that comes after so many other nodes.
func (m *mover) tracks(g scenario.Group, before int) ([]mobility.Track, error) {
	if g.Mobility == scenario.Recorded {
		return m.recorded(g)
	}
	space := m.s.Area.Space
	roaming := mobility.Roaming{Space: space, MinSpeed: g.MinSpeed, MaxSpeed: g.MaxSpeed, MaxPause: g.MaxPause}
	tracks := make([]mobility.Track, g.Count)
	for i := range tracks {
		rng := world.Rand(m.seed, "track", before+i)
		switch g.Mobility {
		case scenario.Static:
			tracks[i] = mobility.Static(space.Random(rng))
		case scenario.Placed:
			tracks[i] = mobility.Static(space.Wrap(g.At[i]))
		case scenario.Road:
			speed := g.MaxSpeed - rng.Float64()*(g.MaxSpeed-g.MinSpeed)
			if i%2 == 1 {
				speed = -speed
			}
			tracks[i] = road(m.s).Drive(rng.Float64()*m.s.Area.Road, speed)
		case scenario.Shuttle:
			tracks[i] = mobility.Shuttle(g.At[0], g.At[1], g.MaxSpeed, float64(i)/float64(g.Count))
		case scenario.Parties:
			reference := mobility.RandomWaypoint(roaming, world.Rand(m.seed, "party", before+i%g.Parties))
			tracks[i] = mobility.Near(reference, g.Spread, roaming, rng)
		default:
			tracks[i] = mobility.RandomWaypoint(roaming, rng)
		}
	}
	return tracks, nil
}

func (m *mover) recorded(g scenario.Group) ([]mobility.Track, error) {
	var tracks []mobility.Track
	for _, name := range g.Tracks {
		more, err := m.loader.Load(m.s.Path(name))
		if err != nil {
			return nil, err
		}
		for _, r := range more {
			if !g.Offsets {
				r.Start = time.Time{}
			}
			tracks = append(tracks, r)
		}
	}
	if len(tracks) < g.Count {
		return nil, fmt.Errorf("count is %d, but %q hold only %d tracks", g.Count, g.Tracks, len(tracks))
	}
	return tracks[:g.Count], nil
}

// keepOffsets starts the run with the earliest of the tracks that carry times, and has each of the others wait until its own.
func keepOffsets(nodes []Host, run time.Duration) error {
	var first time.Time
	for _, n := range nodes {
		if start := startOf(n); !start.IsZero() && (first.IsZero() || start.Before(first)) {
			first = start
		}
	}
	for i, n := range nodes {
		switch offset := startOf(n).Sub(first); {
		case startOf(n).IsZero():
		case offset >= run:
			return fmt.Errorf("the track of %s begins %v after the earliest, when the run has ended; "+
				"raise duration, or start all at once with nodes.offsets = false", n.Name, offset)
		default:
			nodes[i].Track = mobility.Delayed(n.Track, offset)
		}
	}
	return nil
}

func startOf(n Host) time.Time {
	r, _ := n.Track.(mobility.Recorded)
	return r.Start
}
