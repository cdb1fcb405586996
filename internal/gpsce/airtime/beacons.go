package airtime

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// longestRun is the most broadcasts that can be missed in a row. After more, the neighbour was away.
const longestRun = 16

// beacons counts the broadcasts that are missed from one neighbour. They are never
// repeated, so they show a weak link for nothing, though not how good a strong one is.
type beacons struct {
	missed lossRate
	count  uint8 // as the neighbour last gave it
	known  bool
}

// Beacon takes the number of broadcasts that a neighbour says it has made, in a
// beacon that was itself one or not.
func (m *Meter) Beacon(from wire.Addr, count uint8, broadcast bool) {
	b := &m.link(from).beacons
	switch made := int(count - b.count); {
	case !b.known || made == 0 || made > longestRun:
	case broadcast:
		b.missed.add(1, made-1)
	default:
		b.missed.add(0, made)
	}
	b.count, b.known = count, true
}

// hope returns the least that the link is likely to cost. One of EdgeCost misses
// a third of its beacons, but so may a fair one on a busy channel.
func (b beacons) hope() time.Duration {
	share := b.missed.share()
	return MinCost + scale(EdgeCost, 3*share*share)
}
