package field

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// stampError bounds the true time less a stamp. Stamps are whole microseconds,
// and an AP moves those of one instant on a little to keep them distinct.
var stampError = span{clock.Time(-time.Millisecond), clock.Time(time.Microsecond)}

// hostClock is the boot clock of one boot of one host.
type hostClock struct {
	host      *host // nil for a run of an AP that is known only by its stamps
	vouches   bool
	covers    span
	entries   int
	meetings  []meeting
	gps, wall []time.Duration // UTC, as each had it, less this clock; sorted
}

// meeting says that one instant lay within here on this clock, and within there on the other.
type meeting struct {
	other       *hostClock
	here, there span
}

// sinceEpoch returns what to add to a boot clock to get Unix time, if utc is a date at all.
func sinceEpoch(utc time.Time, at clock.Time) (time.Duration, bool) {
	return time.Duration(utc.UnixNano() - int64(at)), utc.Year() >= 1970 && utc.Year() < 2100
}

// makeClocks gives each run its clock, and has the clocks meet where a node had an AP's stamp.
func (t *Trial) makeClocks() {
	type origin struct {
		clock *hostClock
		zero  clock.Time
	}
	epochs := map[uint64]origin{}
	for _, h := range t.hosts {
		boots := map[string]*hostClock{}
		for _, r := range h.runs {
			if boots[r.Boot] == nil {
				boots[r.Boot] = &hostClock{host: h, covers: r.covers()}
				t.clocks = append(t.clocks, boots[r.Boot])
			}
			r.clock = boots[r.Boot]
			if r.Database != nil {
				r.clock.vouches = true
				for _, epoch := range r.epochs() {
					epochs[epoch] = origin{r.clock, r.Database.Zero}
				}
			}
			r.clock.take(r)
		}
	}
	for _, r := range t.runs() {
		for _, e := range r.Entries {
			a := e.Anchor
			if a == nil {
				continue
			}
			ap, known := epochs[a.Epoch]
			stamp := stampError.shift(time.Duration(ap.zero) + a.Stamp)
			if !known {
				ap.clock = &hostClock{vouches: true, covers: stamp}
				epochs[a.Epoch], t.clocks = ap, append(t.clocks, ap.clock)
			}
			trip := span{a.Sent, e.At}
			r.clock.meetings = append(r.clock.meetings, meeting{ap.clock, trip, stamp})
			ap.clock.meetings = append(ap.clock.meetings, meeting{r.clock, stamp, trip})
		}
	}
	for _, c := range t.clocks {
		slices.Sort(c.gps)
		slices.Sort(c.wall)
	}
}

func (c *hostClock) take(r *run) {
	c.covers, c.entries = c.covers.join(r.covers()), c.entries+len(r.Entries)
	for _, e := range r.Entries {
		if e.Fix != nil {
			if offset, ok := sinceEpoch(e.Fix.UTC, e.At); ok {
				c.gps = append(c.gps, offset)
			}
		} else if e.Counters != nil {
			if offset, ok := sinceEpoch(e.Counters.Wall, e.At); ok {
				c.wall = append(c.wall, offset)
			}
		}
	}
}

// setClocks puts the runs on one clock: that of the AP that answered most.
func (t *Trial) setClocks() {
	t.makeClocks()
	answers := func(c *hostClock) int {
		if c.vouches {
			return len(c.meetings)
		}
		return 0
	}
	root := slices.MaxFunc(t.clocks, func(a, b *hostClock) int {
		return cmp.Or(cmp.Compare(answers(a), answers(b)), cmp.Compare(a.entries, b.entries))
	})
	t.frame = solve(root, t.clocks)
	t.leaveOut(func(r *run) string {
		if t.frame.placed[r.clock] != nil {
			return ""
		}
		return "no proof ties it to this trial, and " + t.frame.elsewhere(r.clock)
	})
	t.zero = clock.Never
	for _, c := range t.clocks {
		p := t.frame.placed[c]
		if p == nil || c.host == nil {
			continue
		}
		t.zero = min(t.zero, p.estimate(c.covers.lo))
		if p.basis == byGuess {
			t.complain("%s: neither proofs nor GPS agree on the time of one boot, so its place in time is a guess", c.host.name)
		}
	}
}

// epochs returns those of a gateway's run. It has several if its lineage changed.
func (r *run) epochs() []uint64 {
	all := []uint64{r.Database.Epoch}
	for _, e := range r.Entries {
		if e.Counters != nil && e.Counters.Epoch != 0 {
			all = append(all, e.Counters.Epoch)
		}
	}
	return all
}
