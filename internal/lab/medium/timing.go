package medium

import (
	"math"
	"time"
)

// Constants of IEEE 802.11.
const (
	headerBytes = 24 + 8 + 4 // MAC header, LLC/SNAP, checksum
	ackBytes    = 14
	maxWindow   = 1023 // CWmax, in slots

	fastestDSSS  = 11e6
	dsssPreamble = 192 * time.Microsecond // the long one, with its PLCP header

	ofdmPreamble  = 20 * time.Microsecond
	ofdmSymbol    = 4 * time.Microsecond
	ofdmExtraBits = 16 + 6 // service and tail
)

// timing is what a Config's rates imply.
type timing struct {
	unicast, broadcast     rate
	slot, sifs, difs, eifs time.Duration
	ack                    time.Duration
	minWindow              int // CWmin, in slots
}

type rate struct {
	bits float64 // a second
	ofdm bool
}

func (c Config) timing() timing {
	if c.ideal() {
		return timing{}
	}
	t := timing{
		unicast: rate{bits: c.BitRate}, broadcast: rate{bits: c.BasicRate},
		slot: 20 * time.Microsecond, sifs: 10 * time.Microsecond, minWindow: 31,
	}
	ack := t.broadcast
	if c.BitRate > fastestDSSS {
		t.slot, t.sifs, t.minWindow = 9*time.Microsecond, 16*time.Microsecond, 15
		t.unicast.ofdm = true
		t.broadcast.ofdm = c.BasicRate >= 6e6 && c.BasicRate != fastestDSSS
		// An ack answers in kind, at the fastest mandatory rate not above the frame's.
		ack = rate{bits: 6e6, ofdm: true}
		for ack.bits < 24e6 && 2*ack.bits <= c.BitRate {
			ack.bits *= 2
		}
	}
	t.ack = ack.duration(ackBytes)
	t.difs = t.sifs + 2*t.slot
	t.eifs = t.sifs + t.ack + t.difs
	return t
}

func (r rate) duration(bytes int) time.Duration {
	bits := 8 * float64(bytes)
	switch {
	case r.bits == 0:
		return 0
	case r.ofdm:
		perSymbol := r.bits * float64(ofdmSymbol) / float64(time.Second)
		return ofdmPreamble + ofdmSymbol*time.Duration(math.Ceil((bits+ofdmExtraBits)/perSymbol))
	default:
		return dsssPreamble + time.Microsecond*time.Duration(math.Ceil(bits*1e6/r.bits))
	}
}

// data is how long a frame is on the air, without its ack.
func (t *timing) data(payloadBytes int, broadcast bool) time.Duration {
	if broadcast {
		return t.broadcast.duration(headerBytes + payloadBytes)
	}
	return t.unicast.duration(headerBytes + payloadBytes)
}

// Airtime returns what Observe reports for one clean attempt: the preamble,
// headers and payload, and for unicast the SIFS and the ack. DIFS and backoff
// are not airtime, since others may use them.
func (c Config) Airtime(payloadBytes int, broadcast bool) time.Duration {
	t := c.filled().timing()
	if broadcast {
		return t.data(payloadBytes, true)
	}
	return t.data(payloadBytes, false) + t.sifs + t.ack
}
