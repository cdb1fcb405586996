package seal

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// censusTime is long enough for every neighbour to have sent a beacon.
const censusTime = 35 * time.Second

// census counts the senders that are heard in each period of censusTime.
type census struct {
	period      int64 // from 1
	now, before int
}

func (c *census) turn(now clock.Time) {
	switch period := 1 + int64(now)/int64(censusTime); period {
	case c.period:
	case c.period + 1:
		c.period, c.now, c.before = period, 0, c.now
	default:
		*c = census{period: period}
	}
}

func (c *census) count(n *peer, now clock.Time) {
	c.turn(now)
	if n.counted != c.period {
		n.counted = c.period
		c.now++
	}
}

func (c *census) size(now clock.Time) int {
	c.turn(now)
	return max(c.now, c.before)
}
