package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// backoff spaces the attempts of a run ever wider. A quiet spell ends the run.
type backoff struct {
	least, most time.Duration

	gap  time.Duration
	last clock.Time
}

func (b *backoff) next() clock.Time { return b.last.Add(b.gap) }

// use records an attempt, and reports whether it continues a run.
func (b *backoff) use(now clock.Time) bool {
	if now.Sub(b.last) > 2*b.gap+time.Second {
		b.gap = 0
	}
	b.last, b.gap = now, min(max(2*b.gap, b.least), b.most)
	return b.gap > b.least
}
