package wifi

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The kernel keeps a peer established for minutes after it has gone,
	// and meanwhile reaches it through others. Only its beacons show it is near.
	missedBeacons = 4
	leastPatience = 3 * time.Second
	// detourMemory outlasts the kernel's path, which expires as soon as we stop
	// using it. Otherwise such a peer would come and go every few seconds.
	detourMemory = 30 * time.Second
)

// detours holds when the kernel last routed to each peer through another.
type detours map[wire.Addr]time.Time

// direct returns the stations that a unicast reaches in one hop, and the detours for the next call.
func (old detours) direct(now time.Time, stations []Station, nextHops map[wire.Addr]wire.Addr) ([]wire.Addr, detours) {
	var peers []wire.Addr
	kept := detours{}
	for _, s := range stations {
		hop, routed := nextHops[s.Addr]
		switch since, was := old[s.Addr]; {
		case routed && hop != s.Addr:
			kept[s.Addr] = now
		case !routed && was && now.Sub(since) < detourMemory:
			kept[s.Addr] = since
		case s.Established && s.Idle < max(leastPatience, missedBeacons*s.Beacon):
			peers = append(peers, s.Addr)
		}
	}
	return peers, kept
}
