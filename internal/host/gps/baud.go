package gps

import "time"

// rates are tried in this order: the commonest first.
var rates = [...]int{9600, 4800, 115200, 38400, 57600, 19200, 230400, 460800, 921600}

// baudSearch steps through the rates until one yields sentences.
type baudSearch struct {
	dwell time.Duration // at each rate on the first round
	tries int
	until time.Time // when to give up on this rate
	found bool
}

func (b *baudSearch) rate() int { return rates[b.tries%len(rates)] }

// restart begins again from the current rate, which after a replug is most likely right.
func (b *baudSearch) restart(now time.Time) {
	b.tries %= len(rates)
	b.until, b.found = now.Add(b.dwell), false
}

// step takes in what a read brought, and reports whether the rate has changed.
func (b *baudSearch) step(now time.Time, bytes, sentences bool) bool {
	switch {
	case sentences:
		b.tries %= len(rates)
		b.until, b.found = now.Add(4*b.dwell), true
		return false
	case now.Before(b.until):
		return false
	case b.found:
		// Silence says nothing against a rate that has worked. Noise does, unless
		// it is the start of a sentence.
		if bytes {
			b.restart(now)
		}
		return false
	}
	// Later rounds linger, for a receiver that speaks only every few seconds.
	b.tries++
	b.until = now.Add(b.dwell * time.Duration(min(1+b.tries/len(rates), 4)))
	return true
}
