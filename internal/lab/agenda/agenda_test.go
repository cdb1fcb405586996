package agenda

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

func TestEventsRunInTimeOrderAndTiesInTheOrderAdded(t *testing.T) {
	type entry struct {
		at clock.Time
		id int
	}
	rng := rand.New(rand.NewPCG(1, 1))
	var a Agenda
	var want, got []entry
	var add func()
	add = func() {
		e := entry{a.Now() + clock.Time(rng.IntN(20)), len(want)}
		want = append(want, e)
		a.At(e.at, func() {
			got = append(got, entry{a.Now(), e.id})
			if rng.IntN(4) > 0 {
				add()
			}
		})
	}
	for range 500 {
		add()
	}
	a.RunUntil(clock.Never)
	slices.SortStableFunc(want, func(x, y entry) int { return cmp.Compare(x.at, y.at) })
	if !slices.Equal(got, want) {
		t.Errorf("ran %v\nwant %v", got, want)
	}
}

func TestClock(t *testing.T) {
	var a Agenda
	var ran []clock.Time
	note := func() { ran = append(ran, a.Now()) }
	a.At(clock.Never, note)
	if a.Next() != clock.Never || a.Step() {
		t.Fatal("an event for never is on the agenda")
	}
	a.At(10, note)
	a.At(21, note)
	a.RunUntil(10)
	a.RunUntil(20)
	a.RunUntil(5)
	if a.Now() != 20 || a.Next() != 21 {
		t.Fatalf("now %d, next %d; want 20 and 21", a.Now(), a.Next())
	}
	a.At(3, note)
	a.After(7, note)
	a.RunUntil(100)
	if want := []clock.Time{10, 20, 21, 27}; !slices.Equal(ran, want) {
		t.Errorf("ran at %d, want %d", ran, want)
	}
}

func BenchmarkStepAmong1000(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	var a Agenda
	var again func()
	again = func() { a.After(time.Duration(rng.IntN(1e9)), again) }
	for range 1000 {
		again()
	}
	b.ReportAllocs()
	for b.Loop() {
		a.Step()
	}
}
