package daemon

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	tidyEvery = time.Second
	// A daemon is idle if it allocates less than idleBytes in that time, and
	// worth tidying once it has allocated untidyBytes.
	idleBytes   = 128 << 10
	untidyBytes = 1 << 20
	// afterthought is when to tidy once more, for what the protocol keeps of a transfer.
	afterthought = 15 * time.Second
)

// tendMemory hands the heap back to the system in the first lull after a
// burst of work. Left alone, the runtime would keep it for minutes.
func tendMemory(ctx context.Context) {
	ticker := time.NewTicker(tidyEvery)
	defer ticker.Stop()
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	var before, tidied uint64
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
		if allocated-before < idleBytes && allocated-tidied > untidyBytes {
			runtime.GC() // pooled buffers survive one collection
			debug.FreeOSMemory()
			tidied, again = allocated, time.After(afterthought)
		}
		before = allocated
	}
}
