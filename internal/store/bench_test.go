package store

import (
	"fmt"
	"sync"
	"testing"
)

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
