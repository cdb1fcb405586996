package cache

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func numbered(n int) *Index {
	x := &Index{entries: map[string]*Entry{}}
	for i := range n {
		e := &Entry{}
		e.Key, e.Absent = fmt.Sprint("tiles/", i), i%3 == 0
		x.entries[e.Key] = e
	}
	return x
}

func present(e *Entry) bool { return !e.Absent }

func TestFirstIsTheStartOfSorted(t *testing.T) {
	x := numbered(1000)
	var all []string
	for _, e := range x.Sorted(present) {
		all = append(all, e.Key)
	}
	for _, n := range []int{0, 1, 7, 300, len(all), math.MaxInt} {
		if got := x.First(n, present); !slices.Equal(got, all[:min(n, len(all))]) {
			t.Errorf("the first %d are %q", n, got)
		}
	}
}

func BenchmarkPageOfAFullCache(b *testing.B) {
	x := numbered(100_000)
	b.Run("First", func(b *testing.B) {
		for b.Loop() {
			x.First(50, present)
		}
	})
	b.Run("Sorted", func(b *testing.B) {
		for b.Loop() {
			x.Sorted(present)
		}
	})
}
