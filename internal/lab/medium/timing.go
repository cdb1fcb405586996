package medium

import (
	"math"
	"time"
)

// Constants of IEEE 802.11.
const (
	headerBytes = 24 + 8 + 4 // MAC header, LLC/SNAP, checksum
	qosBytes    = 2          // that 802.11n adds to the header of unicast
	ackBytes    = 14
	maxWindow   = 1023 // CWmax, in slots

	fastestDSSS  = 11e6
	dsssPreamble = 192 * time.Microsecond // the long one, with its PLCP header

	ofdmPreamble  = 20 * time.Microsecond
	ofdmSymbol    = 4 * time.Microsecond
	ofdmExtraBits = 16 + 6 // service and tail
	// On 2.4 GHz an OFDM frame ends in a pause, which makes up for the shorter SIFS.
	signalExtension = 6 * time.Microsecond
	htPreamble      = 16 * time.Microsecond // that 802.11n sends after OFDM's
)

// timing is what a Config's rates imply.
type timing struct {
	unicast, broadcast     rate
	slot, sifs, difs, eifs time.Duration
	ack                    time.Duration
	minWindow              int // CWmin, in slots
	qos                    int // bytes in the header of unicast, beyond headerBytes
}

type rate struct {
	bits      float64 // a second
	ofdm      bool
	extension time.Duration // what an OFDM frame lasts beyond its preamble and symbols
}

func (c Config) timing() timing {
	if c.ideal() {
		return timing{}
	}
	if c.aggregates() {
		return c.htTiming()
	}
	if c.fades() {
		return c.gTiming()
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
		ack = rate{bits: ofdmAckRate(c.BitRate), ofdm: true}
	}
	t.ack = ack.duration(ackBytes)
	t.difs = t.sifs + 2*t.slot
	t.eifs = t.sifs + t.ack + t.difs
	return t
}

// gTiming is 802.11g in an ad hoc cell, which has no AP to allow the short slot.
// Its unicast rate and ack are the fastest; each attempt has its own.
func (c Config) gTiming() timing {
	t := timing{
		unicast: fastestG.rate, broadcast: findGRate(c.BasicRate).rate, ack: fastestG.ackRate().duration(ackBytes),
		slot: 20 * time.Microsecond, sifs: 10 * time.Microsecond, minWindow: 15,
	}
	t.difs = t.sifs + 2*t.slot
	t.eifs = t.sifs + slowestDSSS.duration(ackBytes) + t.difs
	return t
}

// htTiming is 802.11n in the same cell. Its best-effort traffic waits a slot longer than a DIFS.
func (c Config) htTiming() timing {
	t := c.gTiming()
	t.unicast, t.qos = fastestHT.rate, qosBytes
	t.difs += t.slot
	t.eifs += t.slot
	return t
}

// ofdmAckRate returns the fastest mandatory rate that is not above a frame's.
func ofdmAckRate(frame float64) float64 {
	ack := 6e6
	for ack < 24e6 && 2*ack <= frame {
		ack *= 2
	}
	return ack
}

func (r rate) duration(bytes int) time.Duration {
	bits := 8 * float64(bytes)
	switch {
	case r.bits == 0:
		return 0
	case r.ofdm:
		perSymbol := r.bits * float64(ofdmSymbol) / float64(time.Second)
		return ofdmPreamble + ofdmSymbol*time.Duration(math.Ceil((bits+ofdmExtraBits)/perSymbol)) + r.extension
	default:
		return dsssPreamble + time.Microsecond*time.Duration(math.Ceil(bits*1e6/r.bits))
	}
}

// data is how long a frame is on the air, without its ack.
func (t *timing) data(payloadBytes int, broadcast bool) time.Duration {
	if broadcast {
		return t.broadcast.duration(headerBytes + payloadBytes)
	}
	return t.unicast.duration(headerBytes + t.qos + payloadBytes)
}

// Airtime returns what Observe reports for one clean attempt: the preamble,
// headers and payload, and for unicast the SIFS and the ack. DIFS and backoff
// are not airtime, since others may use them. On the fading radio unicast is
// taken to go alone, at the fastest rate.
func (c Config) Airtime(payloadBytes int, broadcast bool) time.Duration {
	t := c.filled().timing()
	if broadcast {
		return t.data(payloadBytes, true)
	}
	return t.data(payloadBytes, false) + t.sifs + t.ack
}
