package medium

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	// captureRatio is 10 dB: how much stronger a frame must be to survive a later signal.
	captureRatio = 10
	// crossover is where two-ray ground propagation turns from 1/d² to 1/d⁴, as a
	// share of the range. For ns-2's WaveLAN it is 86 m of 250.
	crossover = 86.0 / 250
)

// signal is what a station has on the air: a data frame or an ack.
type signal struct {
	links []link // to those that sense it, settled when it starts
	cut   bool   // the sender was switched off
}

// carrier is the channel as one station senses it.
type carrier struct {
	signals  int        // on the air now, its own included
	clearAt  clock.Time // no slot counts before this: DIFS, EIFS and the NAV in one
	decoding *Station   // whose signal is arriving unspoilt, if anyone's
	squared  float64    // the distance to that sender, squared
}

// radiate puts a signal from s on the air.
func (s *Station) radiate() {
	m := s.medium
	s.signal = signal{links: m.linksFrom(s, m.cfg.SenseRange, s.signal.links[:0])}
	s.carrier.signals++
	s.carrier.decoding = nil // half duplex
	s.freeze()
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

// fallSilent ends the signal from s, and returns those that decoded it. They
// keep off the channel for nav, the time that the frame reserves for its ack.
func (s *Station) fallSilent(loss float64, nav time.Duration) []*Station {
	m := s.medium
	m.decoded = m.decoded[:0]
	for _, l := range s.signal.links {
		wait := m.timing.eifs
		if c := &l.to.carrier; c.decoding == s {
			c.decoding = nil
			if !s.signal.cut && !m.chance(loss) {
				m.decoded = append(m.decoded, l.to)
				wait = nav + m.timing.difs
			}
		}
		l.to.signalEnded(wait)
	}
	s.signalEnded(m.timing.difs)
	return m.decoded
}

func (s *Station) signalEnded(wait time.Duration) {
	s.carrier.signals--
	s.holdOff(wait)
	s.resume()
}

// pathLoss is in arbitrary units, since only ratios matter.
func (m *Medium) pathLoss(squared float64) float64 {
	knee := crossover * m.cfg.Range
	return squared * max(squared, knee*knee)
}
