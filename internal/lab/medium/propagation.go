package medium

import (
	"math"
	"math/rand/v2"
)

// The link budget of the fading radio. Powers elsewhere are ratios to the noise.
const (
	transmitDBm    = 16.02  // 40 mW
	firstMetreLoss = 40.05  // dB, in free space at 2.4 GHz
	noiseDBm       = -93.97 // 20 MHz of thermal noise, and a noise figure of 7 dB

	// maxShadowing cuts off the tails of shadowing, in standard deviations, so that a signal has a finite reach.
	maxShadowing = 3
)

var (
	plainSNRAtOneMetre = fromDecibels(transmitDBm - firstMetreLoss - noiseDBm)
	// A signal weaker than sensitivity has no effect at all.
	sensitivity = fromDecibels(-101 - noiseDBm)
	// A signal stronger than busyLevel holds a station back even if it missed the header.
	busyLevel = fromDecibels(-82 - noiseDBm)
)

// Propagation is how signals weaken on the fading radio.
type Propagation struct {
	Exponent  float64 // power falls as distance to this power; 0 means 3
	Nakagami  float64 // the shape m of each frame's fading: 1 is Rayleigh, and more is milder; 0 means 1.5
	Shadowing float64 // dB: the standard deviation of a lasting loss or gain that each pair has
	Gain      float64 // dB added to every link, as by antennas or another transmit power
}

// snrAtOneMetre is the mean for a link with so many dB of loss besides its length.
func (p Propagation) snrAtOneMetre(loss float64) float64 {
	if loss == p.Gain {
		return plainSNRAtOneMetre
	}
	return plainSNRAtOneMetre * fromDecibels(p.Gain-loss)
}

// meanSNR returns the signal-to-noise ratio before fading, from the distance squared.
func (p Propagation) meanSNR(squared, loss float64) float64 {
	squared = max(squared, 1)
	if p.Exponent == 3 { // the usual one, which needs no slow math.Pow
		return p.snrAtOneMetre(loss) / (squared * math.Sqrt(squared))
	}
	return p.snrAtOneMetre(loss) / math.Pow(squared, p.Exponent/2)
}

// distance returns the metres at which the mean falls to snr.
func (p Propagation) distance(snr, loss float64) float64 {
	return math.Pow(p.snrAtOneMetre(loss)/snr, 1/p.Exponent)
}

// reach returns the distance beyond which under 1% of frames would be noticed,
// even by the pair with the luckiest shadowing.
func (p Propagation) reach() float64 {
	return p.distance(sensitivity/p.peakFade(), -maxShadowing*p.Shadowing)
}

// peakFade is five standard deviations above the mean of fade.
func (p Propagation) peakFade() float64 { return 1 + 5/math.Sqrt(p.Nakagami) }

// fade draws the factor on one frame's power. Under Nakagami fading it has a
// gamma distribution, with a mean of 1.
func (p Propagation) fade(rng *rand.Rand) float64 { return gamma(rng, p.Nakagami) / p.Nakagami }

// overFades returns the mean of f over the distribution of fade.
func (p Propagation) overFades(f func(fade float64) float64) float64 {
	const steps = 200
	var sum, weights float64
	for i := range steps {
		// In amplitude the density stays finite at zero.
		amplitude := (float64(i) + 0.5) / steps * math.Sqrt(2*p.peakFade())
		fade := amplitude * amplitude
		weight := math.Exp((p.Nakagami-0.5)*math.Log(fade) - p.Nakagami*(fade-1))
		sum += weight * f(fade)
		weights += weight
	}
	return sum / weights
}

// gamma draws from a gamma distribution of scale 1, by Marsaglia and Tsang's method.
func gamma(rng *rand.Rand, shape float64) float64 {
	if shape < 1 {
		return gamma(rng, shape+1) * math.Pow(rng.Float64(), 1/shape)
	}
	d := shape - 1.0/3
	c := 1 / math.Sqrt(9*d)
	for {
		x := rng.NormFloat64()
		root := 1 + c*x
		if root <= 0 {
			continue
		}
		u, v := rng.Float64(), root*root*root
		// The first test is a cheap bound, which spares most draws the logarithms.
		if u < 1-0.0331*x*x*x*x || math.Log(u) < x*x/2+d*(1-v+math.Log(v)) {
			return d * v
		}
	}
}

// extraLoss returns the dB that a link loses besides its length and its fading.
func (m *Medium) extraLoss(from, to *Station) float64 {
	return m.shadowing(from, to) + from.impairments[to].Attenuation
}

// shadowing is the same in both directions and for the whole run. It is worked
// out from the pair, so it does not depend on who spoke first.
func (m *Medium) shadowing(a, b *Station) float64 {
	deviation := m.cfg.Propagation.Shadowing
	if deviation == 0 {
		return 0
	}
	pair := uint64(min(a.index, b.index))<<32 | uint64(max(a.index, b.index))
	var source rand.PCG
	source.Seed(m.terrain, pair)
	source.Seed(source.Uint64(), source.Uint64()) // neighbouring seeds start alike
	uniform := float64(source.Uint64()>>11) / (1 << 53)
	normal := math.Sqrt2 * math.Erfinv(2*uniform-1)
	return deviation * min(max(normal, -maxShadowing), maxShadowing)
}
