package workload

import (
	"fmt"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// reachSamples is how often in a run the nodes' places are looked at.
const reachSamples = 1000

// WhyCutOff says how near the nodes come to an AP, for a run in which no read had a path to one.
func WhyCutOff(s *scenario.Scenario, seed uint64) (string, error) {
	hosts, err := Hosts(s, seed)
	if err != nil {
		return "", err
	}
	least, nearest := math.Inf(1), ""
	for i := range time.Duration(reachSamples) {
		at := clock.Time((s.WarmUp + s.Duration) / reachSamples * i)
		for _, ap := range hosts[:s.APs.Count] {
			from, _ := ap.Track.At(at)
			for _, n := range hosts[s.APs.Count:] {
				to, _ := n.Track.At(at)
				if metres := s.Area.Between(from, to).Len(); metres < least {
					least = metres
					nearest = fmt.Sprintf("%s, at (%.0f, %.0f), is %.0f m from %s, at (%.0f, %.0f)",
						n.Name, to.East, to.North, metres, ap.Name, from.East, from.North)
				}
			}
		}
	}
	text := fmt.Sprintf("no read had a path to a gateway. At the nearest, %s, and radio.range is %.0f m", nearest, s.Radio.Range)
	if least > s.Radio.Range {
		return text + `. Move the gateway with aps.layout = "placed", and aps.position or aps.at`, nil
	}
	return text + ". No node that reads was connected then: raise duration, or have them read more often", nil
}
