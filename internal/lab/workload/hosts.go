// Package workload turns a scenario and a seed into walks, reads and updates. It touches
// only the track files that the scenario names.
//
// Each has a random stream of its own and none depends on what the mesh does,
// so under one seed every scheme meets the same, in the simulator and on the testbed.
package workload

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// Host is an AP or a node.
type Host struct {
	world.Spec
	Reads      bool
	Pin        string
	WriteEvery time.Duration // or scenario.Never
	WriteSize  int64
}

// Hosts returns the APs and then the nodes. Each call makes new tracks, which
// share no state with each other or with those of another call.
func Hosts(s *scenario.Scenario, seed uint64) ([]Host, error) {
	if s.Replay != nil {
		return replayed(s), nil
	}
	var nodes []Host
	anyGPS := false
	m := mover{s: s, seed: seed, loader: mobility.Loader{Origin: s.Area.Origin}}
	for _, g := range s.Groups() {
		tracks, err := m.tracks(g, len(nodes))
		if err != nil {
			return nil, err
		}
		if !g.Cache {
			g.CacheBytes = -1
		}
		if g.Doze == scenario.Never {
			g.Doze = 0
		}
		for i, track := range tracks {
			anyGPS = anyGPS || g.GPS
			nodes = append(nodes, Host{Reads: g.Reads, Pin: g.Pin, WriteEvery: g.WriteInterval, WriteSize: g.WriteSize, Spec: world.Spec{
				Name: fmt.Sprint(g.Name, i+1), Track: track, NoGPS: !g.GPS, GPSError: g.GPSError,
				CacheBytes: g.CacheBytes, CacheItems: g.CacheItems, NoOffers: !g.Carry, Floods: g.Flood,
				Doze: g.Doze, Rejoin: s.Power.Rejoin, Drift: g.Drift * 1e-6 * (2*world.Rand(seed, "drift", len(nodes)).Float64() - 1),
			}})
		}
	}
	if err := keepOffsets(nodes, s.WarmUp+s.Duration); err != nil {
		return nil, err
	}
	aps := make([]Host, s.APs.Count)
	for i := range aps {
		aps[i].Spec = world.Spec{Name: fmt.Sprint("ap", i+1), AP: true, Track: mobility.Static(m.apPlace(i)), NoGPS: !anyGPS}
		if s.Backhaul.GFAs > 0 {
			aps[i].Role = wire.Roadside
		}
	}
	return append(aps, nodes...), nil
}

// apPlace must follow the loading of the tracks, whose first fix may be the origin.
func (m *mover) apPlace(i int) geo.Vec {
	s, n := m.s, m.s.APs.Count
	switch {
	case s.APs.Positions != nil:
		return cmp.Or(m.loader.Origin, &s.APs.Positions[0]).To(s.APs.Positions[i])
	case s.APs.Layout == scenario.AtPlaces:
		return s.Area.Wrap(s.APs.At[i])
	case s.APs.Layout == scenario.Roadside:
		return road(s).Place(s.Area.Road * float64(i) / float64(n))
	}
	// Cells are as square as they can be, and a short last row is spread out.
	rows := min(max(int(math.Round(math.Sqrt(float64(n)*s.Area.Height/s.Area.Width))), 1), n)
	columns := (n + rows - 1) / rows
	rows = (n + columns - 1) / columns
	row := i / columns
	inRow := min(columns, n-row*columns)
	return geo.Vec{
		East:  s.Area.Width * (float64(i%columns) + 0.5) / float64(inRow),
		North: s.Area.Height * (float64(row) + 0.5) / float64(rows),
	}
}

func road(s *scenario.Scenario) mobility.Ring {
	return mobility.Ring{Centre: s.Area.Centre(), Length: s.Area.Road}
}
