package medium

import "time"

const (
	// captureRatio is 10 dB: how much stronger a frame must be to survive a later signal.
	captureRatio = 10
	// crossover is where two-ray ground propagation turns from 1/d² to 1/d⁴, as a
	// share of the range. For ns-2's WaveLAN it is 86 m of 250.
	crossover = 86.0 / 250
)

// beginOnDisc starts the signal from s at each station that senses it.
func (s *Station) beginOnDisc() {
	m := s.medium
	for _, l := range s.signal.links {
		c := &l.to.carrier
		switch {
		case c.signals == 0 && l.squared <= m.cfg.Range*m.cfg.Range:
			c.decoding, c.squared = s, l.squared
		case c.decoding != nil && m.pathLoss(l.squared) <= captureRatio*m.pathLoss(c.squared):
			c.decoding = nil
		}
		c.signals++
		l.to.freeze()
	}
}

// endOnDisc ends it there, and notes those that decoded it.
func (s *Station) endOnDisc(nav time.Duration) {
	m := s.medium
	for _, l := range s.signal.links {
		wait := m.timing.eifs
		if c := &l.to.carrier; c.decoding == s {
			c.decoding = nil
			if !s.missedBy(l.to) {
				m.decoded = append(m.decoded, l.to)
				wait = nav + m.timing.difs
			}
		}
		l.to.signalEnded(wait)
	}
}

// pathLoss is in arbitrary units, since only ratios matter.
func (m *Medium) pathLoss(squared float64) float64 {
	knee := crossover * m.cfg.Range
	return squared * max(squared, knee*knee)
}
