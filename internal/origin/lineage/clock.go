package lineage

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
)

// reservation is how far ahead the clock is saved. A longer one spares the disk, but after a
// crash the clock is that much ahead of the other gateways'.
const reservation = 30 * time.Second

// risingClock is the wall clock, made strictly rising. Where that falls behind what has been
// signed, as on a Pi that has just booted, it runs on at 7/8 of the boot clock's pace, so that the
// wall clock can catch up: a lead that stayed would put this gateway's word before the others' for ever.
type risingClock struct {
	last     history.Wall
	at       clock.Time // of last
	reserved history.Wall
}

// tick returns a time later than any before it, in this run or an earlier one. The caller holds mu.
func (b *Book) tick() history.Wall {
	c, boot := &b.clock, b.cfg.Boot()
	c.last, c.at = max(b.now(), c.last.Add(boot.Sub(c.at)/8*7), c.last+1), boot
	if c.last > c.reserved {
		c.reserved = c.last.Add(reservation)
		// A full disk must not stop reads. Should the clock go back for it, an objection sets it right.
		_ = b.save()
	}
	return c.last
}

// pass has the clock go on from t, if that is later. The caller holds mu.
func (b *Book) pass(t history.Wall) {
	if t > b.tick() {
		b.clock.last = t
	}
}
