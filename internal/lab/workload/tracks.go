package workload

import (
	"fmt"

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
		tracks = append(tracks, more...)
	}
	if len(tracks) < g.Count {
		return nil, fmt.Errorf("count is %d, but %q hold only %d tracks", g.Count, g.Tracks, len(tracks))
	}
	return tracks[:g.Count], nil
}
