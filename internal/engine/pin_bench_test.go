package engine_test

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

// BenchmarkOneChange has a node follow changes of 1,000 bytes among many keys. Its figures are of the AP and the node together.
func BenchmarkOneChange(b *testing.B) {
	for _, keys := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(keys), func(b *testing.B) {
			r := &rig{World: world.New(world.Config{Seed: 1, Settings: schemes.Defaults()}), t: b}
			r.OnEffect = func(*world.Host, engine.Effect) {}
			for i := range keys {
				r.DB.Write(fmt.Sprintf("t/%07d", i), []byte("old"), nil)
			}
			r.ap = r.Add(world.Spec{Name: "ap", AP: true, Track: at(0, 0)})
			n, rng := r.pinning(1)[0], r.Rand("keys", 0)
			r.refresh(n)
			r.Run(10 * time.Minute)
			before := heapBytes()
			b.ReportAllocs()
			sent := r.airBytes(func() {
				for b.Loop() {
					key := fmt.Sprintf("t/%07d", rng.IntN(keys))
					r.put(key, 1000)
					r.Run(time.Second)
					r.wantCurrent(n, 0, key)
				}
			})
			b.ReportMetric(float64(sent)/float64(b.N), "air-B/op")
			b.ReportMetric((heapBytes()-before)/float64(b.N), "kept-B/op")
			runtime.KeepAlive(r)
		})
	}
}

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
