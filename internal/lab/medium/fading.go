package medium

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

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
		s.noteLevel()
	case !c.sending && s.medium.chance(from.signal.rate.headerSurvival(power/(1+others))):
		c.decoding, c.wanted, c.interference = from, power, others
		c.levels = c.levels[:0]
		s.noteLevel()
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
			if s.decodedBy(a.to) {
				m.decoded = append(m.decoded, a.to)
				wait = nav + m.timing.difs
			}
		} else if c.decoding != nil {
			a.to.noteLevel()
		}
		if a.sensed {
			a.to.signalEnded(wait)
		}
	}
}

// decodedBy draws whether a station that followed the signal to its end got anything from it.
func (s *Station) decodedBy(to *Station) bool {
	if x := &s.exchange; x.block != nil && !s.signal.control && to.addr == x.frame.To {
		return s.subframesReach(to)
	}
	c := &to.carrier
	return s.medium.chance(s.signal.rate.survival(8*s.signal.bytes, c.wanted/(1+c.interference))) && !s.missedBy(to)
}

// A level is the interference from some moment on.
type level struct {
	from  clock.Time
	power float64
}

// noteLevel keeps the history by which a short signal spoils only a part of an aggregate.
func (s *Station) noteLevel() {
	if c := &s.carrier; s.medium.cfg.aggregates() {
		c.levels = append(c.levels, level{s.medium.agenda.Now(), max(0, c.power-c.wanted)})
	}
}

// worstBetween returns the most interference during a part of the signal being decoded.
func (c *carrier) worstBetween(start, end clock.Time) float64 {
	var worst float64
	for _, l := range c.levels {
		switch {
		case l.from <= start:
			worst = l.power
		case l.from < end:
			worst = max(worst, l.power)
		}
	}
	return worst
}
