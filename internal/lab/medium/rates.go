package medium

import (
	"math"
	"slices"
)

// A fadingRate is a rate of 802.11g or 802.11n, with the signal that it needs.
type fadingRate struct {
	rate
	// tries is how many attempts one stage of an 802.11g retry chain makes at this rate:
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
var gRates = [...]fadingRate{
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

// htRates is MCS 0 to 7 of 802.11n: 20 MHz, one stream and the long guard interval.
var htRates = [...]fadingRate{
	newHTRate(6.5, 0.3, -1.0),
	newHTRate(13, 3.3, 2.0),
	newHTRate(19.5, 5.8, 4.5),
	newHTRate(26, 8.9, 7.4),
	newHTRate(39, 12.0, 10.6),
	newHTRate(52, 16.2, 14.5),
	newHTRate(58.5, 17.5, 15.9),
	newHTRate(65, 18.8, 17.3),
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
	fastestG    = findGRate(54e6)
	slowestHT   = &htRates[0]
	fastestHT   = &htRates[len(htRates)-1]
)

// newGRate fits the bit error curve to two thresholds: the signal-to-noise ratios,
// in dB, at which half of the long frames and half of the short ones arrive.
func newGRate(mbit float64, isOFDM bool, tries uint8, long, short float64) fadingRate {
	slope := math.Log(longFrameBits/shortFrameBits) / (fromDecibels(long) - fromDecibels(short))
	offset := math.Log(math.Ln2/longFrameBits) + slope*fromDecibels(long)
	plain := rate{bits: mbit * 1e6, ofdm: isOFDM, extension: signalExtension}
	return fadingRate{rate: plain, tries: tries, offset: offset, slope: slope}
}

func newHTRate(mbit, long, short float64) fadingRate {
	r := newGRate(mbit, ofdm, 0, long, short)
	r.extension += htPreamble
	return r
}

// findGRate returns nil if 802.11g has no such rate.
func findGRate(bits float64) *fadingRate {
	i := slices.IndexFunc(gRates[:], func(r fadingRate) bool { return r.bits == bits })
	if i < 0 {
		return nil
	}
	return &gRates[i]
}

// survival returns the chance that so many bits all arrive.
func (r *fadingRate) survival(bits int, sinr float64) float64 {
	logErrorRate := r.offset - r.slope*sinr
	if logErrorRate < -30 { // most frames are far above their threshold
		return 1
	}
	return math.Exp(-float64(bits) * math.Exp(logErrorRate))
}

// headerSurvival returns the chance that a receiver can read the PHY header of a frame at this rate.
func (r *fadingRate) headerSurvival(sinr float64) float64 {
	if r.ofdm {
		return slowestOFDM.survival(ofdmHeaderBits, sinr)
	}
	return slowestDSSS.survival(dsssHeaderBits, sinr)
}

// ackRate returns the fastest mandatory rate of the same modulation that is not above r.
func (r *fadingRate) ackRate() *fadingRate {
	if !r.ofdm {
		return r
	}
	return findGRate(ofdmAckRate(r.bits))
}

func fromDecibels(dB float64) float64 { return math.Exp(dB * (math.Ln10 / 10)) }
