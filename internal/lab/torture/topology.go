package torture

import (
	"fmt"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// maxDrift keeps any two clocks within the one part in a thousand that the engine allows for.
const maxDrift = 450e-6

// mesh is the hosts of a run.
type mesh struct {
	aps, nodes []*world.Host
	fronts     []*world.Host // of the database: the APs, or their server
	stranger   *world.Host   // an AP of another database
	roadside   bool
	homes      []geo.Vec // by host; with everyone at home, the mesh is connected
}

func chooseMedium(rng dice) medium.Config {
	cfg := medium.Defaults()
	cfg.BitRate = pick(rng, 0, 0, 2e6, 2e6, 11e6, 54e6)
	if rng.chance(0.15) {
		cfg = medium.Config{Model: medium.Fading, BasicRate: pick(rng, 1e6, 1e6, 6e6)}
		cfg.Standard = pick(rng, medium.G, medium.G, medium.N)
	} else if cfg.BitRate > 0 && rng.chance(0.3) {
		cfg.Discipline = medium.CoDel
	}
	if rng.chance(0.1) {
		cfg.Batch, cfg.BatchWait = pick(rng, 2, 16), pick(rng, 2*time.Millisecond, 20*time.Millisecond)
	}
	return cfg
}

func (r *run) populate(rng dice) {
	nodes, aps := 3+min(rng.IntN(10), rng.IntN(12)), 1
	if r.DB.Shared {
		aps += rng.IntN(3)
	}
	if r.roadside {
		aps = 2 + rng.IntN(3)
	}
	// A crowd is packed so that all hear each other, and a fading radio's good links are shorter than the disc's.
	shrink := 1.0
	if r.Medium.Config().Model == medium.Fading {
		shrink = 0.65
	}
	if !r.roadside && rng.chance(0.08) {
		nodes, shrink = pick(rng, 6, 8, 16, 20), 0.15
	}
	r.homes = layOut(rng, aps+nodes)
	if r.policy.first.SingleHop {
		r.layOutRoad(rng, aps)
	}
	for i, home := range r.homes {
		r.homes[i] = r.homes[0].Add(home.Sub(r.homes[0]).Scale(shrink))
	}
	moving, blind, small := pick(rng, 0, 0, 0.3, 1), pick(rng, 0, 0, 0.3, 1), pick(rng, 0, 0, 0.3, 1)
	mtu := pick(rng, 1500, 1500, 1500, 1500, 1500, 1280, 576, link.MinMTU)
	for i, home := range r.homes {
		spec := world.Spec{
			Name: fmt.Sprint("n", i-aps+1), AP: i < aps, Track: mobility.Static(home),
			NoGPS: rng.chance(blind), GPSError: pick(rng, 0.0, 0, 5, 30),
			Drift: pick(rng, -1, 0, 1, 2*rng.Float64()-1) * maxDrift, MTU: pick(rng, mtu, mtu, 1500),
		}
		if spec.AP && r.roadside {
			spec.Role = wire.Roadside
		}
		if spec.AP {
			spec.Name = fmt.Sprint("ap", i+1)
		} else if rng.chance(moving) {
			roaming := mobility.Roaming{Space: mobility.Space{Width: side, Height: side}, MinSpeed: 0.5, MaxSpeed: pick(rng, 2.0, 20, 40), MaxPause: 5 * time.Second}
			spec.Track = mobility.RandomWaypoint(roaming, rng.Rand)
		}
		if !spec.AP && rng.chance(small) {
			spec.CacheItems, spec.CacheBytes = rng.IntN(3), pick[int64](rng, -1, 0, 0, 3000, 40_000, 250_000)
		}
		r.add(r.perhapsDozing(spec))
	}
}

func (r *run) add(spec world.Spec) {
	pos, _ := spec.Track.At(0)
	r.log("%s at (%.0f, %.0f): up to %g m/s, gps %t, error %g m, drift %.0f ppm, mtu %d, cache limits %d items and %d bytes",
		spec.Name, pos.East, pos.North, spec.Track.MaxSpeed(), !spec.NoGPS, spec.GPSError, spec.Drift*1e6, spec.MTU, spec.CacheItems, spec.CacheBytes)
	if h := r.Add(spec); h.AP {
		r.aps = append(r.aps, h)
	} else {
		r.nodes = append(r.nodes, h)
	}
}

// side is that of the square in which nodes roam, in metres. The first AP is in its middle.
const side = 700

// layOut places each host in range of an earlier one: in a chain, a clump or something between.
func layOut(rng dice, n int) []geo.Vec {
	homes := []geo.Vec{{East: side / 2, North: side / 2}}
	chain, heading := pick(rng, 0, 0.5, 0.9), 2*math.Pi*rng.Float64()
	for len(homes) < n {
		from, angle, distance := pick(rng, homes...), 2*math.Pi*rng.Float64(), 60+170*rng.Float64()
		if rng.chance(chain) {
			from, angle, distance = homes[len(homes)-1], heading+rng.Float64(), 150+80*rng.Float64()
		}
		homes = append(homes, geo.Vec{East: from.East + distance*math.Cos(angle), North: from.North + distance*math.Sin(angle)})
	}
	return homes
}
