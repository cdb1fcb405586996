package airtime

import (
	"math"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// longestRun is the most broadcasts that can be missed in a row. After more, the neighbour was away.
	longestRun   = 16
	beaconMemory = 128
)

// beacons counts the broadcasts that are missed from one neighbour. They are never
// repeated, so they show a weak link for nothing, though not how good a strong one is.
type beacons struct {
	made, missed float64 // of the latest
	count        uint8   // as the neighbour last gave it
	known        bool
}

// Beacon takes the number of broadcasts that a neighbour says it has made, in a
// beacon that was itself one or not.
func (e *Estimator) Beacon(from wire.Addr, count uint8, broadcast bool) {
	b := &e.record(from).beacons
	switch made := int(count - b.count); {
	case !b.known || made == 0 || made > longestRun:
	case broadcast:
		b.add(made, made-1)
	default:
		b.add(made, made)
	}
	b.count, b.known = count, true
}

func (b *beacons) add(made, missed int) {
	b.made, b.missed = b.made+float64(made), b.missed+float64(missed)
	if b.made > beaconMemory {
		b.made, b.missed = beaconMemory, b.missed*beaconMemory/b.made
	}
}

// share returns the least and the most that the share of missed ones is likely to be.
func (b *beacons) share() (least, most float64) {
	chance := math.Sqrt(b.missed)
	return max(b.missed-chance, 0) / (b.made + 1), (b.missed + chance + 1) / (b.made + 4)
}
