package sim

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
)

// floor is a lower bound on the airtime of any scheme that answers a run's reads strongly.
//
// Hosts stand in rings round the APs, and a frame never skips a ring. So the hosts of each
// ring must send, at least once, every new body that is read further out. Nothing else is
// certain to cost airtime: docs/research/simulator.md says why.
type floor struct {
	db      *world.Database
	from    clock.Time // the end of the warm-up
	bitRate float64    // the radio's fastest; 0 if frames take no time
	ringOf  []int      // by host; APs are in ring 0

	warm  map[string]bool     // keys that nodes may have had before from
	sent  map[itemRing]uint64 // the newest version that the bodies counted so far could be
	bytes int64
}

// itemRing names an item, and a ring that must pass it outward.
type itemRing struct {
	key  string
	ring int
}

func (r *run) newFloor() *floor {
	return &floor{
		db: r.DB, from: r.from, bitRate: r.Medium.Config().BitRate, ringOf: r.closestRings(),
		warm: map[string]bool{}, sent: map[itemRing]uint64{},
	}
}

// closestRings returns each host's hops from an AP, if every link that could exist at any
// time in the measurement existed at once. A body that is carried can then skip no ring either.
func (r *run) closestRings() []int {
	radio := r.Medium.Config()
	reach := radio.Range
	if radio.Model == medium.Fading {
		reach = radio.SenseRange // a lucky frame goes far beyond the usable links
	}
	places, roams := make([]geo.Vec, len(r.tracks)), make([]float64, len(r.tracks))
	var ring, outside []int
	for i, track := range r.tracks {
		places[i], _ = track.At(r.from)
		roams[i] = track.MaxSpeed() * r.s.Duration.Seconds()
		if r.Hosts[i].AP {
			ring = append(ring, i)
		} else {
			outside = append(outside, i)
		}
	}
	ringOf := make([]int, len(r.tracks))
	for hops := 1; len(ring) > 0; hops++ {
		var next, further []int
		for _, i := range outside {
			mayHear := func(j int) bool { return r.s.Area.Between(places[i], places[j]).Len() <= reach+roams[i]+roams[j] }
			if slices.ContainsFunc(ring, mayHear) {
				ringOf[i], next = hops, append(next, i)
			} else {
				further = append(further, i)
			}
		}
		ring, outside = next, further
	}
	return ringOf
}

// mayFetch notes that a node asked for key. Airtime in the warm-up
// is not measured, so what could have been fetched then is free.
func (f *floor) mayFetch(key string, now clock.Time) {
	if now < f.from {
		f.warm[key] = true
	}
}

// answer counts a read that has just succeeded on a host, and that began when oldest was
// the current version. A strong read may return that or any later one. Taking the
// newest, and only when no earlier body will do, needs the fewest bodies.
func (f *floor) answer(host int, oldest item.Meta) {
	key := oldest.Key
	if oldest.Absent || f.warm[key] && oldest.Version <= f.db.At(key, f.from).Version {
		return
	}
	size := oldest.Size
	for _, v := range slices.Backward(f.db.History(key)) {
		if v.Version <= oldest.Version {
			break
		}
		size = min(size, v.Size)
	}
	for ring := range f.ringOf[host] {
		if c := (itemRing{key, ring}); f.sent[c] < oldest.Version {
			f.sent[c] = f.db.Current(key).Version
			f.bytes += size
		}
	}
}

func (f *floor) airtime() time.Duration {
	if f.bitRate == 0 {
		return 0
	}
	return time.Duration(8 * float64(f.bytes) / f.bitRate * float64(time.Second))
}
