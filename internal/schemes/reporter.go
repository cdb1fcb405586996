package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/boot"
)

// Reporter says when a stateful server reports: just after a change, and at each
// heartbeat. One report is made at a time, so that they leave in order.
type Reporter struct {
	clock  *boot.Clock
	period time.Duration
	report func(heartbeat bool, done func(ok bool))

	timer       *boot.Timer
	beat        boot.Time // when the next heartbeat is due
	busy, dirty bool
}

// NewReporter starts calling report, which must call done once, with whether it could be made.
func NewReporter(clock *boot.Clock, heartbeat time.Duration, report func(heartbeat bool, done func(ok bool))) *Reporter {
	r := &Reporter{clock: clock, period: heartbeat, report: report, beat: clock.Now().Add(heartbeat)}
	r.timer = clock.Timer(r.tick)
	r.timer.At(r.beat)
	return r
}

// Changed asks for a report soon.
func (r *Reporter) Changed() {
	if r.dirty = true; !r.busy {
		r.timer.Within(reportPause)
	}
}

func (r *Reporter) tick() {
	began := r.clock.Now()
	heartbeat := began >= r.beat
	r.busy, r.dirty = true, false
	r.report(heartbeat, func(ok bool) {
		if r.busy = false; !ok {
			r.timer.After(updateWait)
			return
		}
		if heartbeat {
			r.beat = began.Add(r.period)
		}
		if r.timer.At(r.beat); r.dirty {
			r.timer.Within(reportPause)
		}
	})
}
