package bench

import (
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/ns3"
)

// Reads are back to speed from the first quick one that begins a run with no
// failure and few slow ones. Fading makes some reads slow on any path.
const (
	slowFactor = 2 // times the median before the link turned bad
	runLength  = 10
	slowInRun  = 2
)

func radioFigures(radio ns3.Totals) Figures {
	return Figures{LagMedian: radio.LagMedian, LagP99: radio.LagP99}
}

func readFigures(readings []reading, radio ns3.Totals) Figures {
	ms, reads := sortedTimes(readings), float64(len(readings))
	served := servedShare(readings)
	f := radioFigures(radio)
	f[Served], f[Time], f[SlowTime] = served, median(ms), ms[len(ms)*95/100]
	f[Airtime] = math.Inf(1)
	if served > 0 {
		f[Airtime] = radio.Airtime / (served * reads)
	}
	f[QueueDrops] = float64(radio.QueueDrops) / reads
	f[DroppedShare] = float64(radio.QueueDrops) / float64(max(1, radio.Frames))
	return f
}

// restFigures counts a change each time that a node leaves a next hop, for another or for none.
func restFigures(samples []ns3.Routes, radio ns3.Totals) Figures {
	var changes, routed, seen float64
	for i, routes := range samples {
		for node := 1; node < len(routes); node++ {
			seen++
			if routes.Path(node) != nil {
				routed++
			}
			previous := samples[max(0, i-1)][node]
			if previous != ns3.NoRoute && previous != routes[node] {
				changes++
			}
		}
	}
	f := radioFigures(radio)
	f[RouteChanges], f[Routed], f[IdleAirtime] = changes*60/radio.Seconds, routed/seen, radio.Airtime/radio.Seconds
	return f
}

// recoveryFigures describes the reads after the link turned bad, against those before.
func recoveryFigures(before, after []reading, turned time.Time, radio ns3.Totals) Figures {
	f := radioFigures(radio)
	f[TimeBefore], f[Time], f[Served] = median(sortedTimes(before)), median(sortedTimes(after)), servedShare(after)
	f[Recovery] = math.Inf(1)
	limit := slowFactor * f[TimeBefore]
	for i := 0; i+runLength <= len(after); i++ {
		run := after[i : i+runLength]
		if run[0].ms <= limit && servedShare(run) == 1 && sortedTimes(run)[runLength-1-slowInRun] <= limit {
			f[Recovery] = run[0].began.Sub(turned).Seconds()
			break
		}
	}
	return f
}

func sortedTimes(readings []reading) (ms []float64) {
	for _, r := range readings {
		ms = append(ms, r.ms)
	}
	slices.Sort(ms)
	return ms
}

func servedShare(readings []reading) float64 {
	served := slices.DeleteFunc(slices.Clone(readings), reading.failed)
	return float64(len(served)) / float64(len(readings))
}
