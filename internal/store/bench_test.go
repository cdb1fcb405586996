package store

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

func BenchmarkLocalHit(b *testing.B) {
	c, _ := openCache(b, b.TempDir(), 256<<20)
	var hashes []item.Hash
	for i := range 1000 {
		hashes = append(hashes, keep(b, c, fmt.Sprint(i), content(i, 10<<10)).Hash)
	}
	settle(b, c)
	buf := make([]byte, 10<<10)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		body, _ := c.Open(hashes[i%100*10])
		verifyErr := body.Verify()
		if _, err := body.ReadAt(buf, 0); err != nil || verifyErr != nil {
			b.Fatal(err, verifyErr)
		}
		body.Close()
	}
}

// BenchmarkLargeBody receives 64 MiB in frame-sized pieces. SHA-256 alone is the floor.
func BenchmarkLargeBody(b *testing.B) {
	frame := content(1, 1400)
	feed := func(w io.Writer) {
		for left := item.MaxWhole; left > 0; left -= len(frame) {
			if _, err := w.Write(frame[:min(left, len(frame))]); err != nil {
				b.Error(err)
				return
			}
		}
	}
	sum := func() item.Hash {
		h := sha256.New()
		feed(h)
		return item.Hash(h.Sum(nil))
	}
	r := Record{Key: "large", Hash: sum(), Size: item.MaxWhole, HasBody: true}
	c, _ := openCache(b, b.TempDir(), 256<<20)
	stage := func(then func(*Stage)) {
		s := c.Stage(r.Size)
		defer s.Release()
		feed(io.NewOffsetWriter(s, 0))
		must(b, s.Finish(r.Hash))
		then(s)
	}
	run := func(name string, fn func()) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(r.Size)
			defer reportPeaks(b)()
			for b.Loop() {
				fn()
			}
		})
	}
	run("sha256", func() { sum() })
	run("stage", func() { stage(func(*Stage) {}) })
	run("stage and store", func() {
		c.Drop(r.Key)
		stage(func(s *Stage) { c.Keep(r, s) })
		settle(b, c)
	})
}

// reportPeaks samples the heap, garbage included, and the resident set until its result is called.
func reportPeaks(b *testing.B) func() {
	debug.FreeOSMemory()
	var stop atomic.Bool
	var wg sync.WaitGroup
	var peak, resident uint64
	wg.Go(func() {
		for s := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}; !stop.Load(); time.Sleep(5 * time.Millisecond) {
			metrics.Read(s)
			peak = max(peak, s[0].Value.Uint64())
			var size, pages uint64
			statm, _ := os.ReadFile("/proc/self/statm")
			_, _ = fmt.Sscan(string(statm), &size, &pages)
			resident = max(resident, pages*uint64(os.Getpagesize()))
		}
	})
	return func() {
		stop.Store(true)
		wg.Wait()
		b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MiB")
		b.ReportMetric(float64(resident)/(1<<20), "peak-resident-MiB")
	}
}

func BenchmarkDatabase(b *testing.B) {
	const items, writers = 100_000, 200
	dir := b.TempDir()
	d := openDatabase(b, dir)
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			for i := w; i < items; i += writers {
				if _, err := tryPut(b, d, fmt.Sprint("tiles/", i), content(i, 100)); err != nil {
					b.Error(err)
				}
			}
		})
	}
	wg.Wait()
	b.Run("stat", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			if m, err := d.Stat(b.Context(), fmt.Sprint("tiles/", i*7919%items)); err != nil || m.Absent {
				b.Fatal(m, err)
			}
		}
	})
	for _, perCore := range []int{1, 32} {
		b.Run(fmt.Sprintf("put, %d writers a core", perCore), func(b *testing.B) {
			b.SetParallelism(perCore)
			b.RunParallel(func(pb *testing.PB) {
				for data := content(1, 100); pb.Next(); {
					if _, err := tryPut(b, d, "hot", data); err != nil {
						b.Error(err)
					}
				}
			})
		})
	}
	must(b, d.Close())
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			must(b, tryOpen(databaseKind, dir))
		}
	})
}
