package gpsce

import (
	"math"
	"slices"
)

const (
	// usableSignal leaves a few decibels over what the lowest rates need.
	usableSignal = -85 // dBm

	nearest        = 10 // metres
	bandsPerDecade = 8
	lossBands      = 22 // which reach MaxRange
	bandMemory     = 16 // readings a band
	leastReadings  = 3
	leastBands     = 4

	// Signals lose 20 dB a decade in free space, and up to 60 among buildings. A
	// slope far outside that is noise, or a driver's one figure for all peers.
	leastSlope, mostSlope = 15, 70
	// farthestGuess bounds the answer, as a multiple of the longest link measured.
	farthestGuess = 3
)

// pathLoss learns how signal strength falls with the logarithm of distance. It keeps
// a mean for each band of distances, so that an hour at one spot counts once.
type pathLoss [lossBands]band

type band struct {
	readings     int
	decades, dBm float64
}

func (f *pathLoss) add(metres, dBm float64) {
	decades := math.Log10(metres / nearest)
	if !(decades >= 0) {
		return
	}
	b := &f[min(int(decades*bandsPerDecade), lossBands-1)]
	b.readings = min(b.readings+1, bandMemory)
	b.decades += (decades - b.decades) / float64(b.readings)
	b.dBm += (dBm - b.dBm) / float64(b.readings)
}

// reach returns where the signal falls to usableSignal. The line is Theil and
// Sen's, which a few bands behind a wall do not bend.
func (f *pathLoss) reach() (metres float64, ok bool) {
	bands := slices.DeleteFunc(slices.Clone(f[:]), func(b band) bool { return b.readings < leastReadings })
	if len(bands) < leastBands {
		return 0, false
	}
	var slopes, ends []float64
	for i, near := range bands {
		for _, far := range bands[i+1:] {
			slopes = append(slopes, (near.dBm-far.dBm)/(far.decades-near.decades))
		}
	}
	slope := median(slopes)
	if !(slope >= leastSlope && slope <= mostSlope) {
		return 0, false
	}
	for _, b := range bands {
		ends = append(ends, b.decades+(b.dBm-usableSignal)/slope)
	}
	return nearest * min(math.Pow(10, median(ends)), farthestGuess*math.Pow(10, bands[len(bands)-1].decades)), true
}

func median(xs []float64) float64 {
	slices.Sort(xs)
	return (xs[(len(xs)-1)/2] + xs[len(xs)/2]) / 2
}
