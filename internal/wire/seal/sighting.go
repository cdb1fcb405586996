package seal

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxSightings = 16
	// sightingLife outlasts a few lost beacons.
	sightingLife = 2 * time.Minute
)

// sighting is the last sign of a radio that the operator must put right.
type sighting struct {
	addr    wire.Addr
	version int // of a Foreigner
	at      clock.Time
}

// sightings holds one for each address. None is evicted, so forged addresses cannot flood the log.
type sightings []sighting

// note records s, and reports whether its address is news.
func (list *sightings) note(s sighting) bool {
	known := list.current(s.at)
	if i := slices.IndexFunc(known, func(k sighting) bool { return k.addr == s.addr }); i >= 0 {
		known[i] = s
		return false
	}
	if len(known) == maxSightings {
		return false
	}
	*list = append(known, s)
	return true
}

func (list *sightings) current(now clock.Time) sightings {
	*list = slices.DeleteFunc(*list, func(s sighting) bool { return now.Sub(s.at) > sightingLife })
	return *list
}
