package medium

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	htStatsInterval = 50 * time.Millisecond
	// A new neighbour has so many samples in a row. Later ones are at least sampleGap chains apart.
	firstSamples = 4
	sampleGap    = 16
	// The last stage of a chain has the fastest rate that succeeds this often, if any does.
	dependable = 0.75
	// A stage of a chain has the tries that fit in stageTime with their backoffs, and two at least.
	stageTime = 6 * time.Millisecond
	// slowestHTAttempts is the length of a chain that has only MCS 0.
	slowestHTAttempts = 9
)

// minstrelHT chooses the rates of 802.11n for one neighbour. It starts at MCS 0. Its retry chain
// belongs to the link and not to a frame: it moves on when nothing of an attempt is acknowledged.
type minstrelHT struct {
	stats                  [len(htRates)]rateStats
	best, second, reliable uint8
	nextUpdate             clock.Time

	chain    chain // zero until the first attempt is over
	failures int   // attempts that it has used up

	samples    int   // so far
	sampleWait int   // chains until the next
	toSample   []int // what is left of a shuffle of all rates

	attempts, frames int     // in this interval
	extra            float64 // the moving average of the frames in an attempt, after the first
}

// current returns the rate for the next attempt.
func (r *minstrelHT) current() *fadingRate { return &htRates[r.index()] }

func (r *minstrelHT) index() uint8 {
	if r.chain == (chain{}) {
		r.chain = r.plainChain()
	}
	return r.chain.rateOf(r.failures + 1)
}

// record notes how an attempt with so many frames went, and reports whether it was the last of a chain that failed.
func (r *minstrelHT) record(frames, acked int, now clock.Time, rng *rand.Rand) (spent bool) {
	stats := &r.stats[r.index()]
	stats.attempts += frames
	stats.successes += acked
	r.attempts++
	r.frames += frames
	if acked == 0 && r.failures+1 < r.chain.attempts() {
		r.failures++
		return false
	}
	if now >= r.nextUpdate {
		r.update()
		r.nextUpdate = now.Add(htStatsInterval)
	}
	r.chain, r.failures = r.plainChain(), 0
	if sample, ok := r.nextSample(rng); ok {
		r.chain[0] = stage{sample, 1}
	}
	return acked == 0
}

func (r *minstrelHT) plainChain() chain {
	return chain{r.stage(r.best), r.stage(r.second), r.stage(r.reliable)}
}

func (r *minstrelHT) stage(index uint8) stage {
	if r.stats[index].success < 0.01 {
		return stage{index, 1}
	}
	const firstBackoff = 150 * time.Microsecond // on average
	each := htRates[index].duration(int((1 + r.extra) * typicalFrame))
	tries := 2
	for time.Duration(tries+1)*each+firstBackoff*(2<<tries-1) < stageTime {
		tries++
	}
	return stage{index, uint8(tries)}
}

// nextSample returns a rate to try once, if it is time for one and the next in turn might teach something.
func (r *minstrelHT) nextSample(rng *rand.Rand) (uint8, bool) {
	if r.sampleWait > 0 {
		r.sampleWait--
		return 0, false
	}
	if len(r.toSample) == 0 {
		r.toSample = rng.Perm(len(htRates))
	}
	sample := uint8(r.toSample[0])
	r.toSample = r.toSample[1:]
	inUse := sample == r.best || sample == r.second || sample == r.reliable
	if stats := &r.stats[sample]; inUse || stats.success > 0.95 || sample < r.second && stats.untried < neglected {
		return 0, false
	}
	r.samples++
	if r.samples >= firstSamples {
		r.sampleWait = sampleGap + 2*int(1+r.extra)
	}
	return sample, true
}

// update closes the interval, and ranks the rates anew.
func (r *minstrelHT) update() {
	r.extra += newWeight * (float64(r.frames)/float64(r.attempts) - 1 - r.extra)
	r.attempts, r.frames = 0, 0
	r.best, r.second, r.reliable = 0, 0, 0
	for i := range uint8(len(htRates)) {
		r.stats[i].closeInterval()
		switch {
		case r.throughput(i) == 0:
			continue
		case r.throughput(i) > r.throughput(r.best):
			r.best, r.second = i, r.best
		case r.throughput(i) > r.throughput(r.second):
			r.second = i
		}
		success := r.stats[i].success
		faster := r.throughput(i) > r.throughput(r.reliable)
		if success > dependable && faster || success > r.stats[r.reliable].success {
			r.reliable = i
		}
	}
}

func (r *minstrelHT) throughput(index uint8) float64 {
	rate, bytes := &htRates[index], (1+r.extra)*typicalFrame
	return r.stats[index].expected(bytes, rate.duration(int(bytes))+rate.ackRate().duration(ackBytes))
}

// expected is in bit/s.
func (r *minstrelHT) expected() float64 { return r.throughput(r.best) }
