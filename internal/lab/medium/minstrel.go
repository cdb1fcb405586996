package medium

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	statsInterval = 100 * time.Millisecond
	// newWeight is the share of the latest interval in a rate's average.
	newWeight = 0.25
	// One frame in sampleEvery tries another rate.
	sampleEvery = 10
	// A rate that succeeds less often than this counts as having no throughput.
	hopeless = 0.1
	// Success beyond this is put down to luck with collisions.
	trusted = 0.9
	// Linux works out throughput for frames of so many bytes.
	typicalFrame = 1200
	// legacyOverhead is what it adds to each on 802.11g, judging by its figure for a perfect link on hwsim.
	legacyOverhead = 235 * time.Microsecond
	// A slow rate that has gone untried for this many intervals is sampled first in its chain, not second.
	neglected = 20

	// The attempts in a chain of the slowest rates, and in one of the fastest.
	minAttempts = 4
	maxAttempts = 10
)

// A chain is the rates that the attempts at one frame step through.
type chain [3]stage

type stage struct {
	rate  uint8 // an index of gRates
	tries uint8
}

// newChain follows ns-3, where the second rate has an extra try. Linux spends
// that on a fourth stage at the slowest rate.
func newChain(first, second, last uint8) chain {
	return chain{{first, gRates[first].tries}, {second, gRates[second].tries + 1}, {last, gRates[last].tries}}
}

// rateOf returns the rate of an attempt, counted from 1.
func (c chain) rateOf(attempt int) uint8 {
	i := 0
	for attempt > int(c[i].tries) {
		attempt -= int(c[i].tries)
		i++
	}
	return c[i].rate
}

// attempts returns how many the chain allows.
func (c chain) attempts() int { return int(c[0].tries + c[1].tries + c[2].tries) }

// minstrel chooses the rates for one neighbour, as Linux's Minstrel does. It starts
// at the slowest rate and learns of faster ones only by sampling, so a new
// neighbour is slow for its first tens of frames.
type minstrel struct {
	stats                  [len(gRates)]rateStats
	best, second, reliable uint8
	nextUpdate             clock.Time
	frames                 int
	toSample               []int // what is left of a shuffle of all rates
}

type rateStats struct {
	attempts, successes int     // in this interval
	success             float64 // the moving average
	worked              bool    // ever
	untried             int     // intervals since the last attempt
}

// nextChain returns the rates for a new frame.
func (r *minstrel) nextChain(now clock.Time, rng *rand.Rand) chain {
	if now >= r.nextUpdate {
		r.update()
		r.nextUpdate = now.Add(statsInterval)
	}
	r.frames++
	if r.frames%sampleEvery != 2 { // the first frame goes safely, and the second samples
		return newChain(r.best, r.second, r.reliable)
	}
	if len(r.toSample) == 0 {
		r.toSample = rng.Perm(len(gRates))
	}
	sample := uint8(r.toSample[0])
	r.toSample = r.toSample[1:]
	if sample < r.best && r.stats[sample].untried < neglected {
		return newChain(r.best, sample, r.reliable)
	}
	return newChain(sample, r.best, r.reliable)
}

// record notes how an attempt went.
func (r *minstrel) record(index uint8, acked bool) {
	r.stats[index].attempts++
	if acked {
		r.stats[index].successes++
	}
}

// update closes the interval, and ranks the rates anew.
func (r *minstrel) update() {
	r.best, r.second, r.reliable = 0, 0, 0
	for i := range uint8(len(gRates)) {
		r.stats[i].closeInterval()
		switch {
		case r.throughput(i) > r.throughput(r.best):
			r.best, r.second = i, r.best
		case r.throughput(i) > 0 && (r.second == r.best || r.throughput(i) > r.throughput(r.second)):
			r.second = i
		}
		if r.stats[i].success > r.stats[r.reliable].success {
			r.reliable = i
		}
	}
}

// throughput is in full frames a second.
func (r *minstrel) throughput(index uint8) float64 {
	success := r.stats[index].success
	if success < hopeless {
		return 0
	}
	return success / gRates[index].duration(fullPayload).Seconds()
}

// expected is in bit/s.
func (r *minstrel) expected() float64 {
	return r.stats[r.best].expected(typicalFrame, gRates[r.best].duration(typicalFrame)+legacyOverhead)
}

// expected returns the bit/s that get through, if an attempt at so many bytes takes so long.
func (s *rateStats) expected(bytes float64, airtime time.Duration) float64 {
	if s.success < hopeless {
		return 0
	}
	return min(s.success, trusted) * 8 * bytes / airtime.Seconds()
}

func (s *rateStats) closeInterval() {
	if s.attempts == 0 {
		s.untried++
		return
	}
	latest := float64(s.successes) / float64(s.attempts)
	if s.worked {
		s.success += newWeight * (latest - s.success)
	} else {
		s.success = latest
	}
	*s = rateStats{success: s.success, worked: s.worked || s.successes > 0}
}
