package medium

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// signal is what a station has on the air: data, an ack or a request for one.
type signal struct {
	links   []link // to those within SenseRange, settled when it starts
	cut     bool   // the sender was switched off
	control bool   // it is not data

	// On the fading radio:
	rate     *fadingRate
	bytes    int
	arrivals []arrival
}

// carrier is the channel as one station senses it.
type carrier struct {
	signals  int        // on the air now, its own included
	clearAt  clock.Time // no slot counts before this: DIFS, EIFS and the NAV in one
	decoding *Station   // whose signal is arriving unspoilt, if anyone's
	squared  float64    // on the disc, the distance to that sender, squared

	// On the fading radio, with powers as ratios to the noise:
	sending      bool
	power        float64 // of all signals that arrive, sensed or not
	wanted       float64 // of the one being decoded
	interference float64 // the most that the others have come to during it
	levels       []level // on 802.11n, what they came to at each moment of it
}

// radiate puts the signal of s on the air.
func (s *Station) radiate() {
	m := s.medium
	s.signal.links, s.signal.cut = m.linksFrom(s, m.cfg.SenseRange, s.signal.links[:0]), false
	s.carrier.signals++
	s.carrier.sending, s.carrier.decoding = true, nil // half duplex
	s.freeze()
	if m.cfg.fades() {
		s.beginFading()
	} else {
		s.beginOnDisc()
	}
}

// fallSilent ends the signal from s, and returns those that decoded it. They
// keep off the channel for nav, the time that the frame reserves for its ack.
func (s *Station) fallSilent(nav time.Duration) []*Station {
	m := s.medium
	m.decoded = m.decoded[:0]
	if m.cfg.fades() {
		s.endFading(nav)
	} else {
		s.endOnDisc(nav)
	}
	s.carrier.sending = false
	s.signalEnded(m.timing.difs)
	return m.decoded
}

// missedBy draws whether a signal that arrived unspoilt is lost all the same.
func (s *Station) missedBy(to *Station) bool {
	return s.signal.cut || !s.signal.control && s.lostTo(to, s.exchange.frame)
}

func (s *Station) signalEnded(wait time.Duration) {
	s.carrier.signals--
	s.holdOff(wait)
	s.resume()
}
