package daemon

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// During a transfer the heap is small and nearly all garbage, so collections wait until memory nears a limit.
	// That is leastLimit, or limitPercent of what is in use, which grows with the items and the readers.
	gcPercent    = 1000
	leastLimit   = 48 << 20
	limitPercent = 250

	releaseInterval = time.Second
	// A daemon is idle if it allocates less than idleBytes in that time, and
	// has memory worth releasing once it has allocated releaseAfterBytes.
	idleBytes         = 128 << 10
	releaseAfterBytes = 1 << 20
	// secondRelease is when to release once more, for what the protocol keeps of a transfer.
	secondRelease = 15 * time.Second
	// longestRest is how long a daemon with nothing to release goes without a look, unless there is a collection.
	longestRest = 30 * time.Second
)

// manageMemory keeps the limit up to date, and hands the heap back to the system in the
// first lull after a burst of work. Left alone, the runtime would keep it for minutes.
func manageMemory(ctx context.Context) {
	debug.SetGCPercent(gcPercent)
	debug.SetMemoryLimit(leastLimit)
	timer := time.NewTimer(releaseInterval)
	defer timer.Stop()
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	var before, released uint64
	var again <-chan time.Time
	var collected <-chan struct{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-again:
			debug.FreeOSMemory()
			continue
		case <-timer.C:
		case <-collected:
		}
		metrics.Read(sample)
		allocated, needed := sample[0].Value.Uint64(), sample[1].Value.Uint64()+sample[2].Value.Uint64()
		debug.SetMemoryLimit(max(leastLimit, int64(needed)*limitPercent/100))
		idle := allocated-before < idleBytes
		if idle && allocated-released > releaseAfterBytes {
			runtime.GC() // pooled buffers survive one collection
			debug.FreeOSMemory()
			released, again = allocated, time.After(secondRelease)
		}
		before, collected = allocated, nil
		timer.Reset(releaseInterval)
		if idle {
			collected = nextCollection()
			timer.Reset(longestRest)
		}
	}
}

// nextCollection returns a channel that is closed once the garbage has been collected.
func nextCollection() <-chan struct{} {
	done := make(chan struct{})
	runtime.AddCleanup(new([64]byte), func(done chan struct{}) { close(done) }, done)
	return done
}
