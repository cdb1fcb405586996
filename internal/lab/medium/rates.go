package medium

import (
	"math"
	"slices"
)

// A gRate is one of the twelve rates of 802.11g, with the signal that it needs.
type gRate struct {
	rate
	// tries is how many attempts one stage of a retry chain makes at this rate:
	// few enough that a stage, with its backoffs, lasts some milliseconds.
	tries uint8
	// The chance of a bit error is exp(offset - slope × SINR), with SINR as a ratio.
	offset, slope float64
}

// The frames, headers included, for which each rate's thresholds are given.
const (
	longFrameBits  = 8 * 1500
	shortFrameBits = 8 * 60
)

// gRates is in rising order. The thresholds were measured on ns-3 without fading.
var gRates = [...]gRate{
	newGRate(1, dsss, 1, -3.7, -5.6),
	newGRate(2, dsss, 1, 0.8, -1.3),
	newGRate(5.5, dsss, 1, 3.4, 1.6),
	newGRate(6, ofdm, 1, 0.4, -0.8),
	newGRate(9, ofdm, 2, 2.3, 0.7),
	newGRate(11, dsss, 2, 6.4, 4.6),
	newGRate(12, ofdm, 2, 3.4, 2.3),
	newGRate(18, ofdm, 3, 5.9, 4.8),
	newGRate(24, ofdm, 3, 9.1, 7.8),
	newGRate(36, ofdm, 3, 12.2, 10.9),
	newGRate(48, ofdm, 3, 16.3, 15.1),
	newGRate(54, ofdm, 3, 17.7, 16.4),
}

const (
	dsss = false
	ofdm = true

	// The PHY header goes at the slowest rate of its modulation.
	dsssHeaderBits = 48
	ofdmHeaderBits = 24
)

var (
	slowestDSSS = findGRate(1e6)
	slowestOFDM = findGRate(6e6)
	fastestRate = findGRate(54e6)
)

// newGRate fits the bit error curve to two thresholds: the signal-to-noise ratios,
// in dB, at which half of the long frames and half of the short ones arrive.
func newGRate(mbit float64, isOFDM bool, tries uint8, long, short float64) gRate {
	slope := math.Log(longFrameBits/shortFrameBits) / (fromDecibels(long) - fromDecibels(short))
	offset := math.Log(math.Ln2/longFrameBits) + slope*fromDecibels(long)
	return gRate{rate: rate{bits: mbit * 1e6, ofdm: isOFDM, extension: signalExtension}, tries: tries, offset: offset, slope: slope}
}

// findGRate returns nil if 802.11g has no such rate.
func findGRate(bits float64) *gRate {
	i := slices.IndexFunc(gRates[:], func(r gRate) bool { return r.bits == bits })
	if i < 0 {
		return nil
	}
	return &gRates[i]
}

// survival returns the chance that so many bits all arrive.
func (r *gRate) survival(bits int, sinr float64) float64 {
	logErrorRate := r.offset - r.slope*sinr
	if logErrorRate < -30 { // most frames are far above their threshold
		return 1
	}
	return math.Exp(-float64(bits) * math.Exp(logErrorRate))
}

// headerSurvival returns the chance that a receiver can read the PHY header of a frame at this rate.
func (r *gRate) headerSurvival(sinr float64) float64 {
	if r.ofdm {
		return slowestOFDM.survival(ofdmHeaderBits, sinr)
	}
	return slowestDSSS.survival(dsssHeaderBits, sinr)
}

// ackRate returns the fastest mandatory rate of the same modulation that is not above r.
func (r *gRate) ackRate() *gRate {
	if !r.ofdm {
		return r
	}
	return findGRate(ofdmAckRate(r.bits))
}

func fromDecibels(dB float64) float64 { return math.Exp(dB * (math.Ln10 / 10)) }
