package origintest

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// lookUp is the lookup of a read that names no freshness.
func lookUp(ctx context.Context, o origin.Origin, key string) (item.Meta, error) {
	c, err := origin.Find(ctx, o, origin.Lookup{Key: key, MaxLag: fresh.Unknown})
	return c.Meta, err
}

// Bench measures validations a second as an AP does them: lookups of 1,000
// items side by side, and one goroutine that signs a proof for each.
func Bench(b *testing.B, subject New) {
	const items, askers = 1000, 64
	r := rig{b, subject(b)}
	ctx, cancel := context.WithCancel(b.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	if w, ok := r.s.Origin.(origin.Watcher); ok {
		running.Go(func() { w.Watch(ctx, func(string) {}) })
	}
	keys := make([]string, items)
	for i := range keys {
		keys[i] = fmt.Sprintf("tiles/%d/%d.txt", i/32, i%32)
		r.put(keys[i], noise(1000+i))
	}
	for _, key := range keys {
		r.stat(key)
	}

	type result struct {
		meta item.Meta
		err  error
	}
	found := make(chan result, askers)
	for asker := range askers {
		running.Go(func() {
			for i := asker; ctx.Err() == nil; i += askers {
				m, err := lookUp(ctx, r.s.Origin, keys[i%items])
				select {
				case found <- result{m, err}:
				case <-ctx.Done():
				}
			}
		})
	}
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	before := r.processorTime()
	for b.Loop() {
		f := <-found
		if f.err != nil || f.meta.Absent {
			b.Fatalf("lookup: %+v, %v", f.meta, f.err)
		}
		seal.Sign(key, &wire.Proof{Meta: f.meta})
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "validations/s")
	b.ReportMetric(float64(b.N)/(r.processorTime()-before).Seconds(), "validations/cpu-s")
}

// processorTime is that of this process, which other work on the machine hardly affects.
func (r rig) processorTime() time.Duration {
	var use syscall.Rusage
	r.must(syscall.Getrusage(syscall.RUSAGE_SELF, &use))
	return time.Duration(use.Utime.Nano() + use.Stime.Nano())
}
