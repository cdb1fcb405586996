package daemon

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// gcPercent spaces out collections during a transfer, when the heap is small and most of it is garbage.
	// A memory limit would not do, since the heap that is needed grows with the number of items.
	gcPercent = 150

	releaseInterval = time.Second
	// A daemon is idle if it allocates less than idleBytes in that time, and
	// has memory worth releasing once it has allocated releaseAfterBytes.
	idleBytes         = 128 << 10
	releaseAfterBytes = 1 << 20
	// secondRelease is when to release once more, for what the protocol keeps of a transfer.
	secondRelease = 15 * time.Second
)

// releaseIdleMemory hands the heap back to the system in the first lull after a
// burst of work. Left alone, the runtime would keep it for minutes.
func releaseIdleMemory(ctx context.Context) {
	ticker := time.NewTicker(releaseInterval)
	defer ticker.Stop()
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	var before, released uint64
	var again <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-again:
			debug.FreeOSMemory()
			continue
		case <-ticker.C:
		}
		metrics.Read(sample)
		allocated := sample[0].Value.Uint64()
		if allocated-before < idleBytes && allocated-released > releaseAfterBytes {
			runtime.GC() // pooled buffers survive one collection
			debug.FreeOSMemory()
			released, again = allocated, time.After(secondRelease)
		}
		before = allocated
	}
}
