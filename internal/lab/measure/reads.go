package measure

import (
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

// Unanswered is the cause of failure of a read that never ended.
const Unanswered = "unanswered"

// Abandoned is the cause of failure of a read whose reader gave up.
const Abandoned = "abandoned"

// Read is how one read ended, as its application saw it.
type Read struct {
	Failure string // its cause, or "" for a success
	Delay   time.Duration
	Source  fresh.Source
	Stale   bool
}

// Reads tallies what can be seen of reads from outside the daemons.
type Reads struct {
	Begun, Ended   int
	bursts, stale  int
	local, remote  int
	delays, wholes []time.Duration
	failures       map[string]int
}

// Begin notes that n reads have begun together. Call end once for each.
func (r *Reads) Begin(n int) (end func(Read)) {
	r.Begun += n
	r.bursts++
	var longest time.Duration
	return func(read Read) {
		r.Ended++
		if read.Failure != "" {
			if r.failures == nil {
				r.failures = map[string]int{}
			}
			r.failures[read.Failure]++
			return
		}
		r.succeed(read)
		longest = max(longest, read.Delay)
		n--
		if n == 0 {
			r.wholes = append(r.wholes, longest)
		}
	}
}

func (r *Reads) succeed(read Read) {
	r.delays = append(r.delays, read.Delay)
	if read.Stale {
		r.stale++
	}
	switch read.Source {
	case fresh.Local:
		r.local++
	case fresh.Peer:
		r.remote++
	}
}

// Successes returns how many reads have succeeded.
func (r *Reads) Successes() int { return len(r.delays) }

// Metrics returns the figures of reads that began within a span of time.
func (r *Reads) Metrics(span time.Duration) Metrics {
	slices.Sort(r.delays)
	slices.Sort(r.wholes)
	ok := r.Successes()
	m := Metrics{
		"reads": float64(r.Begun), "success": Ratio(ok, r.Begun), "stale": float64(r.stale), "throughput": Ratio(ok, span.Seconds()),
		"delay_ms": meanMillis(r.delays), "delay_p50_ms": percentile(r.delays, 50),
		"delay_p95_ms": percentile(r.delays, 95), "delay_p99_ms": percentile(r.delays, 99),
		"hit": Ratio(r.local+r.remote, ok), "hit_local": Ratio(r.local, ok), "hit_remote": Ratio(r.remote, ok),
	}
	if r.bursts < r.Begun {
		m["burst_success"] = Ratio(len(r.wholes), r.bursts)
		m["burst_ms"], m["burst_p95_ms"] = meanMillis(r.wholes), percentile(r.wholes, 95)
	}
	for cause, n := range r.failures {
		m[FailedBy+cause] = Ratio(n, r.Begun)
	}
	if r.Ended < r.Begun {
		m[FailedBy+Unanswered] += Ratio(r.Begun-r.Ended, r.Begun)
	}
	return m
}

// Millis returns d in milliseconds.
func Millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func meanMillis(all []time.Duration) float64 {
	var sum time.Duration
	for _, d := range all {
		sum += d
	}
	return Ratio(Millis(sum), len(all))
}

// percentile is by nearest rank, in milliseconds.
func percentile(sorted []time.Duration, p float64) float64 {
	if len(sorted) == 0 {
		return math.NaN()
	}
	return Millis(sorted[int(math.Ceil(p*float64(len(sorted))/100))-1])
}
