package store

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/cache"
)

const bundleLen = 768 << 10

// fillBundles writes as a download does: chunks of 12 KiB, and a Sync after each megabyte or so.
func fillBundles(b *testing.B, c *Cache, first, count int, data []byte) {
	note := make([]byte, 120)
	for r := cache.Record(first); r < cache.Record(first+count); r++ {
		for at := 0; at < bundleLen; at += 12 << 10 {
			c.Keep(r, note, at, data[at:][:12<<10])
		}
		if r%2 == 0 {
			must(b, c.Sync())
		}
	}
}

func BenchmarkCacheRead(b *testing.B) {
	for _, size := range []int{10 << 10, 256 << 10} {
		b.Run(fmt.Sprint(size>>10, " KiB"), func(b *testing.B) {
			c := openCache(b, b.TempDir(), 256<<20)
			records := 20 << 20 / size
			for r := range records {
				keep(c, cache.Record(r+1), size)
			}
			must(b, c.Sync())
			buf := make([]byte, size)
			b.SetBytes(int64(size))
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if err := c.Read(cache.Record(1+i%100*records/100), 0, buf); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkCacheReadCold reads 64 MiB that are not in the page cache, beside a plain read of the same file.
func BenchmarkCacheReadCold(b *testing.B) {
	const bundles = 64 << 20 / bundleLen
	c, buf := openCache(b, b.TempDir(), 256<<20), content(1, bundleLen)
	fillBundles(b, c, 1, bundles, buf)
	f, err := os.Open(c.path)
	must(b, err)
	defer f.Close()
	run := func(name string, read func(i int) error) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(bundles * bundleLen)
			for b.Loop() {
				b.StopTimer()
				must(b, c.Sync())
				c.file.countMapped(maxMappedBytes + 1)
				must(b, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
				b.StartTimer()
				for i := range bundles {
					must(b, read(i))
				}
			}
		})
	}
	run("plain file", func(i int) error {
		_, err := f.ReadAt(buf, int64(i)*bundleLen)
		return err
	})
	run("Read", func(i int) error { return c.Read(cache.Record(i+1), 0, buf) })
	run("Verify", func(i int) error {
		_, err := c.Verify(cache.Record(i + 1))
		return err
	})
}

// BenchmarkCacheWrite evicts as much as it writes, once it holds 150 MiB. The plain file is synced as often.
func BenchmarkCacheWrite(b *testing.B) {
	const held = 200
	data := content(1, bundleLen)
	b.Run("plain file", func(b *testing.B) {
		f, err := os.Create(filepath.Join(b.TempDir(), "plain"))
		must(b, err)
		defer f.Close()
		b.SetBytes(bundleLen)
		for r := int64(1); b.Loop(); r++ {
			_, err := f.WriteAt(data, r%held*bundleLen)
			must(b, err)
			if r%2 == 0 {
				must(b, f.Sync())
			}
		}
	})
	b.Run("cache", func(b *testing.B) {
		c := openCache(b, b.TempDir(), 256<<20)
		b.SetBytes(bundleLen)
		b.ReportAllocs()
		for r := 1; b.Loop(); r++ {
			if r > held {
				c.Drop(cache.Record(r - held))
			}
			fillBundles(b, c, r, 1, data)
		}
	})
}

// BenchmarkCacheStart also reports the heap of an open cache, after it has been filled twice.
func BenchmarkCacheStart(b *testing.B) {
	const bundles = 1 << 30 / bundleLen
	c, data := openCache(b, b.TempDir(), 2<<30), content(1, bundleLen)
	fillBundles(b, c, 1, bundles, data)
	for r := 1; r <= bundles; r++ {
		c.Drop(cache.Record(r))
		fillBundles(b, c, bundles+r, 1, data)
	}
	var mem runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&mem)
	for b.Loop() {
		c = reopen(b, c)
		if len(notesOf(c)) != bundles {
			b.Fatal("notes are missing")
		}
	}
	b.ReportMetric(float64(mem.HeapAlloc)/(1<<20), "heap-MiB")
}
