package clock

import (
	"cmp"
	"time"
)

// Backoff spaces the attempts of a run ever wider, from Least to Most. A quiet spell ends the run.
type Backoff struct {
	Least, Most time.Duration
	Quiet       time.Duration // how long that spell is, beyond twice the last gap; a second if zero

	gap  time.Duration
	last Time
}

// Next returns when the next attempt may be made.
func (b *Backoff) Next() Time { return b.last.Add(b.gap) }

// Use records an attempt, and reports whether it continues a run.
func (b *Backoff) Use(now Time) bool {
	if now.Sub(b.last) > 2*b.gap+cmp.Or(b.Quiet, time.Second) {
		b.gap = 0
	}
	b.last, b.gap = now, min(max(2*b.gap, b.Least), b.Most)
	return b.gap > b.Least
}

// Reset ends the run.
func (b *Backoff) Reset() { b.gap = min(b.gap, b.Least) }
