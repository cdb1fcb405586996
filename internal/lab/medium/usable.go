package medium

import "math"

// A link of the fading radio is usable if it delivers this share of full unicast frames, after retries.
const (
	usableDelivery = 0.9
	fullPayload    = 1500
)

// UsableRange returns the metres within which to is a neighbour of from. On the disc
// that is Range. On the fading radio it is where a quiet link, with the shadowing
// and attenuation of this pair, still delivers 90% of full unicast frames.
func (m *Medium) UsableRange(from, to *Station) float64 {
	if !m.cfg.fades() {
		return m.cfg.Range
	}
	return m.cfg.Propagation.distance(m.usableSNR, m.extraLoss(from, to))
}

// usableSNR returns the least mean signal-to-noise ratio of a usable link. On so
// weak a link, every stage of the retry chain has fallen to the slowest rate.
// If Retries cuts the chain short, faster rates linger, and the result is a little low.
func (c Config) usableSNR() float64 {
	slowest, chain := slowestDSSS, minAttempts
	if c.aggregates() {
		slowest, chain = slowestHT, slowestHTAttempts
	}
	attempts := float64(min(c.Retries, chain))
	needed := 1 - math.Pow(1-usableDelivery, 1/attempts)
	low, high := -30.0, 30.0 // dB
	for high-low > 0.001 {
		middle := (low + high) / 2
		if c.Propagation.attemptSuccess(slowest, headerBytes+fullPayload, fromDecibels(middle)) < needed {
			low = middle
		} else {
			high = middle
		}
	}
	return fromDecibels(high)
}

// attemptSuccess returns the chance that one attempt gets over a quiet link.
func (p Propagation) attemptSuccess(r *fadingRate, bytes int, meanSNR float64) float64 {
	return p.overFades(func(fade float64) float64 {
		return r.headerSurvival(fade*meanSNR) * r.survival(8*bytes, fade*meanSNR)
	})
}
