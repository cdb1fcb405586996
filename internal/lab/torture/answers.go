package torture

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// checkRead holds one outcome against the database's history.
func (r *run) checkRead(rd *read, o world.Outcome) {
	if o.Err != nil {
		r.log("read %d fails: %v", rd.id, o.Err)
		return
	}
	r.tally.Answered++
	v := valueOf(o.Meta)
	r.log("read %d returns %v, version %d, from %s, age %s", rd.id, v, o.Meta.Version, o.Source, age(o.Age))

	versions := r.DB.History(rd.key)
	until, existed := lastCurrent(versions, v)
	limit := r.allowance(rd, o)
	took := o.Answered.Sub(o.Began)
	from, to := rd.span.Within(int64(len(r.workload.bodies[v.hash])))
	switch {
	case o.Meta.Key != rd.key || !existed || !v.absent && !slices.ContainsFunc(versions, func(w world.Version) bool { return w.Meta == o.Meta }):
		r.fail(Forged, "%v returned %+v, which the database never held under that key", rd, o.Meta)
	case !bytes.Equal(o.Body, r.workload.bodies[v.hash][from:to]):
		r.fail(Forged, "%v returned %d bytes that are not those of %v", rd, len(o.Body), v)
	case limit == 0 && until < o.Began:
		r.fail(Stale, "%v returned %v, replaced %v before it began", rd, v, o.Began.Sub(until))
	case o.Answered.Sub(until) > o.Age:
		r.fail(AgeUnderstated, "%v gave an age of %v for %v, replaced %v ago", rd, o.Age, v, o.Answered.Sub(until))
	case o.Began.Sub(until) > limit:
		r.fail(TooOld, "%v allows %v, but returned %v, replaced %v before it began", rd, limit, v, o.Began.Sub(until))
	case limit != fresh.Unknown && o.Age > limit+took+took/500+time.Microsecond:
		// A limit holds at the read's beginning. The age grows after that, by the node's clock and its slack.
		r.fail(TooOld, "%v allows %v and took %v, but returned an age of %s", rd, limit, took, age(o.Age))
	case rd.want.OnlyIfCached && o.Source != fresh.Local:
		r.fail(NotHeld, "%v was answered from %s", rd, o.Source)
	default:
		r.order.check(rd, o)
	}
	if limit == 0 {
		r.tally.Strong++
		r.history.read(rd.key, v, o.Began, o.Answered)
	}
	if until < o.Began {
		r.tally.Old++
	}
}

// lastCurrent returns when an item last stopped being v, which is Never if it still is.
func lastCurrent(versions []world.Version, v value) (until clock.Time, existed bool) {
	until = clock.Never
	for _, w := range slices.Backward(versions) {
		if valueOf(w.Meta) == v {
			return until, true
		}
		until = w.From
	}
	return until, v.absent
}

// allowance returns how old an answer may be when its read begins; 0 makes the
// read strong. It restates the manual, and shares no code with the engine.
func (r *run) allowance(rd *read, o world.Outcome) time.Duration {
	want := rd.want
	if want == (fresh.Directives{OnlyIfCached: true}) {
		return fresh.Unknown
	}
	lifetime, stale := want.MaxAge.Max, want.MaxStale.Max
	for _, scheme := range rd.schemes {
		lifetime = max(lifetime, r.policy.staleness(scheme))
	}
	if want.NoCache {
		lifetime, stale = 0, 0
	}
	if o.Stale {
		// An answer that uses stale-if-error must own up to it.
		stale = max(stale, want.StaleIfError.Max)
	}
	if lifetime == fresh.Unknown || stale == fresh.Unknown {
		return fresh.Unknown
	}
	return lifetime + stale
}

func age(d time.Duration) string {
	if d == fresh.Unknown {
		return "unknown"
	}
	return fmt.Sprint(d.Round(time.Microsecond))
}
