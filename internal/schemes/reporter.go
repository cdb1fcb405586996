package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	// reportPause lets a run of writes share a report.
	reportPause = 20 * time.Millisecond
	// reportRetry is the wait after a report that could not be made.
	reportRetry = time.Second
)

// Reporter says when an AP reports changes as they happen: just after one, and at
// each heartbeat. One report is made at a time, so that they leave in order.
type Reporter struct {
	clock  *clock.Clock
	period time.Duration
	report func(heartbeatDue bool, done func(Outcome))

	timer       *clock.Timer
	heartbeat   clock.Time // when the next is due
	busy, dirty bool
}

// Outcome is how an attempt to report ended.
type Outcome int

// The outcomes.
const (
	NotSent   Outcome = iota // the database is down
	Sent                     // to whom it concerns, or to all if a heartbeat was due
	SentToAll                // so it serves as a heartbeat, due or not
)

// NewReporter starts calling report, which must call done once.
func NewReporter(clk *clock.Clock, period time.Duration, report func(heartbeatDue bool, done func(Outcome))) *Reporter {
	r := &Reporter{clock: clk, period: period, report: report, heartbeat: clk.Now().Add(period)}
	r.timer = clk.Timer(r.tick)
	r.timer.At(r.heartbeat)
	return r
}

// Changed asks for a report soon.
func (r *Reporter) Changed() {
	r.dirty = true
	if !r.busy {
		r.timer.Within(reportPause)
	}
}

func (r *Reporter) tick() {
	began := r.clock.Now()
	due := began >= r.heartbeat
	r.busy, r.dirty = true, false
	r.report(due, func(outcome Outcome) {
		r.busy = false
		if outcome == NotSent {
			r.timer.After(reportRetry)
			return
		}
		if due || outcome == SentToAll {
			r.heartbeat = began.Add(r.period)
		}
		r.timer.At(r.heartbeat)
		if r.dirty {
			r.timer.Within(reportPause)
		}
	})
}
