package torture

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

// roadsideFaults befall only a roadside network.
var roadsideFaults = []fault{
	{"handoffs", (*saboteur).handoffs},
	{"box crash", (*saboteur).boxCrash},
	{"box suspend", (*saboteur).boxSuspend},
	{"cut wire", (*saboteur).cutWire},
	{"slow wire", (*saboteur).slowWire},
}

// favourGFAs gives half of the roadside seeds a scheme under which GFAs vouch, as that has the most to go wrong.
func favourGFAs(rng dice, p *policy) {
	vouching := slices.DeleteFunc(schemes.Names(), func(name string) bool {
		return schemes.Settings{Scheme: name}.GFAMode() == schemes.Forwards
	})
	if rng.chance(0.5) {
		p.first.Scheme = pick(rng, vouching...)
	}
}

// besideAP returns a place in range of one of the APs, whose homes come first.
func (r *run) besideAP(rng dice, aps int) geo.Vec {
	return r.homes[rng.IntN(aps)].Add(geo.Vec{East: 100 * (rng.Float64() - 0.5), North: 100 * (rng.Float64() - 0.5)})
}

// layOutRoad lines the APs up, with cells that overlap, and puts each node in one of those.
func (r *run) layOutRoad(rng dice, aps int) {
	for i := range r.homes {
		r.homes[i] = (geo.Vec{East: 400 * float64(i), North: side / 2})
		if i >= aps {
			r.homes[i] = r.besideAP(rng, aps)
		}
	}
}

func (r *run) addBackhaul(rng dice) {
	b := world.DefaultBackhaul()
	b.GFAs, b.GFACache = min(len(r.aps), 1+rng.IntN(3)), pick[int64](rng, 5000, 200_000, 64<<20, 64<<20)
	b.HopDelay = pick(rng, 0, time.Millisecond, time.Millisecond, 4*time.Millisecond)
	r.log("backhaul %+v", b)
	r.fronts = []*world.Host{r.AddBackhaul(b).Server}
	for _, box := range r.Boxes {
		box.Drift = pick(rng, -1.0, 0, 1) * maxDrift
	}
}

// handoffs has a node race from cell to cell.
func (s *saboteur) handoffs(d time.Duration) (string, func()) {
	h := pick(s.rng, s.nodes...)
	pos, _ := h.Track.At(s.Now())
	way := []mobility.Waypoint{{At: s.Now(), Pos: pos}}
	for at := s.Now(); at == s.Now() || at.Sub(s.Now()) < d; {
		at = at.Add(s.rng.between(time.Second, 10*time.Second))
		way = append(way, mobility.Waypoint{At: at, Pos: s.besideAP(s.rng, len(s.aps))})
	}
	h.SetTrack(mobility.Path(way))
	return fmt.Sprintf("%s visits %d cells", h.Name, len(way)-1), func() {}
}

func (s *saboteur) boxCrash(time.Duration) (string, func()) { return s.stop(pick(s.rng, s.Boxes...)) }

func (s *saboteur) boxSuspend(d time.Duration) (string, func()) {
	h := pick(s.rng, s.Boxes...)
	h.Suspend(d)
	return h.Name, func() {}
}

func (s *saboteur) cutWire(time.Duration) (string, func()) {
	w := pick(s.rng, s.Wires...)
	w.Cut = true
	return w.From.Name + " to " + w.To.Name, func() { w.Cut = false }
}

func (s *saboteur) slowWire(time.Duration) (string, func()) {
	w, extra := pick(s.rng, s.Wires...), pick(s.rng, 100*time.Millisecond, 700*time.Millisecond, 2*time.Second, 5*time.Second)
	w.Delay += extra
	return fmt.Sprintf("%s to %s takes %v more", w.From.Name, w.To.Name, extra), func() { w.Delay -= extra }
}

// machines returns the hosts and the boxes.
func (r *run) machines() []*world.Host { return slices.Concat(r.Hosts, r.Boxes) }

func (r *run) countVouched() {
	for _, box := range r.Boxes {
		if box.Engine != nil {
			counts := box.Engine.Status().Backhaul.Counts
			r.tally.Vouched += int(counts["validated"] + counts["supplied"])
		}
	}
}
