package seal

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// stillOurs is how long after a neighbour's genuine frame one of another version is put down to an outsider.
const stillOurs = 2 * time.Second

// Foreigner is a radio whose frames are of another version. They cannot be opened, so nothing vouches for this.
type Foreigner struct {
	Addr    wire.Addr
	Version int
}

// VersionOf returns the version of a frame that is not empty, whether or not it was fanned out.
func VersionOf(frame []byte) int {
	const fanMark = wire.FannedOut &^ wire.Version
	return int(frame[0] &^ fanMark)
}

func (g *Guard) noticeForeigner(f Foreigner) {
	n := g.peers[f.Addr]
	speaksOurs := n != nil && n.cipher != nil && g.clock.Since(n.heard) < stillOurs
	if speaksOurs || f.Version == wire.Version {
		return
	}
	if g.foreigners.note(sighting{addr: f.Addr, version: f.Version, at: g.clock.Now()}) {
		g.host.OtherVersion(f)
	}
}

// Foreigners returns those lately heard, less any that has since been upgraded.
func (g *Guard) Foreigners() []Foreigner {
	var list []Foreigner
	for _, s := range g.foreigners.current(g.clock.Now()) {
		if n := g.peers[s.addr]; n == nil || n.heard < s.at {
			list = append(list, Foreigner{s.addr, s.version})
		}
	}
	return list
}
