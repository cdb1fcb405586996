package airtime

import (
	"math"
	"math/bits"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The recent broadcasts show whether a link has changed. If more are missed in a row, the neighbour was away.
	recentBeacons = 16
	beaconMemory  = 128
	// changeOdds is the log of how much likelier than chance a change must be. Chance gets there about once an hour.
	changeOdds = 6
)

// beacons counts the broadcasts that are missed from one neighbour. They are never
// repeated, so they show a weak link for nothing, though not how good a strong one is.
type beacons struct {
	made, missed float64 // since the link last changed
	recent       uint16  // a bit for each that was missed, the latest lowest
	count        uint8   // as the neighbour last gave it
	known        bool
}

// Beacon takes the number of broadcasts that a neighbour says it has made, in a beacon that was itself
// one or not. With no positions, nothing else shows that it has moved, and that old timings no longer hold.
func (e *Estimator) Beacon(from wire.Addr, count uint8, broadcast bool) {
	r := e.record(from)
	if r.beacons.take(count, broadcast) {
		r.forgetBefore(e.clock.Now().Add(-timingLife))
		r.probes.Reset()
	}
}

// SkipBeacons has those that were made since the last not count as missed.
func (e *Estimator) SkipBeacons(from wire.Addr) { e.record(from).beacons.known = false }

// take reports whether the link has changed.
func (b *beacons) take(count uint8, broadcast bool) bool {
	made := count - b.count
	if !b.known {
		b.count, b.known = count, true
		return false
	}
	if made > recentBeacons {
		*b = beacons{count: count, known: true}
		return true
	}
	b.count = count
	for i := range made {
		b.add(!broadcast || i < made-1)
	}
	missed := float64(bits.OnesCount16(b.recent))
	if b.made < 2*recentBeacons || logOdds(missed, (b.missed-missed+1)/(b.made-recentBeacons+2)) < changeOdds {
		return false
	}
	b.made, b.missed = recentBeacons, missed
	return true
}

func (b *beacons) add(missed bool) {
	b.made, b.recent = b.made+1, b.recent<<1
	if missed {
		b.missed, b.recent = b.missed+1, b.recent|1
	}
	if b.made > beaconMemory {
		b.made, b.missed = beaconMemory, b.missed*beaconMemory/b.made
	}
}

// logOdds is the G-test: how much better their own share explains the recent misses than the usual one does.
func logOdds(missed, usual float64) float64 {
	term := func(seen, share float64) float64 { return seen * math.Log(max(seen, 1)/(recentBeacons*share)) }
	usual = max(usual, 1.0/beaconMemory)
	return term(missed, usual) + term(recentBeacons-missed, 1-usual)
}

// share returns the least and the most that the share of missed ones is likely to be.
func (b *beacons) share() (least, most float64) {
	chance := math.Sqrt(b.missed)
	return max(b.missed-chance, 0) / (b.made + 1), (b.missed + chance + 1) / (b.made + 4)
}
