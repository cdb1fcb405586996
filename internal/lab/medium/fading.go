package medium

import "time"

// An arrival is a signal at a station that notices it.
type arrival struct {
	to     *Station
	power  float64 // as a ratio to the noise
	sensed bool    // it keeps the station off the channel
}

// beginFading starts the signal from s at each station that notices it. Each gets
// it at a power of its own, which holds for the whole frame.
func (s *Station) beginFading() {
	m, p := s.medium, s.medium.cfg.Propagation
	s.signal.arrivals = s.signal.arrivals[:0]
	for _, l := range s.signal.links {
		power := p.meanSNR(l.squared, m.extraLoss(s, l.to)) * p.fade(m.rng)
		if power >= sensitivity {
			sensed := l.to.signalBegan(s, power)
			s.signal.arrivals = append(s.signal.arrivals, arrival{l.to, power, sensed})
		}
	}
}

// signalBegan reports whether the signal keeps s off the channel. A station that
// is free takes up any frame whose header it can read, and stays with it.
func (s *Station) signalBegan(from *Station, power float64) bool {
	c := &s.carrier
	others := c.power
	c.power += power
	switch {
	case c.decoding != nil:
		c.interference = max(c.interference, c.power-c.wanted)
	case !c.sending && s.medium.chance(from.signal.rate.headerSurvival(power/(1+others))):
		c.decoding, c.wanted, c.interference = from, power, others
	}
	if c.decoding != from && power < busyLevel {
		return false
	}
	c.signals++
	s.freeze()
	return true
}

// endFading ends the signal from s, and notes those that decoded it.
func (s *Station) endFading(nav time.Duration) {
	m := s.medium
	for _, a := range s.signal.arrivals {
		c := &a.to.carrier
		c.power = max(0, c.power-a.power)
		wait := m.timing.eifs
		if c.decoding == s {
			c.decoding = nil
			intact := m.chance(s.signal.rate.survival(8*s.signal.bytes, c.wanted/(1+c.interference)))
			if intact && !s.missedBy(a.to) {
				m.decoded = append(m.decoded, a.to)
				wait = nav + m.timing.difs
			}
		}
		if a.sensed {
			a.to.signalEnded(wait)
		}
	}
}
