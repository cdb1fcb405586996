package boot

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// The model is a list of pending timers, in the order in which they were set.
func TestClockAgreesWithAList(t *testing.T) {
	type pending struct {
		id  int
		due Time
	}
	var (
		clock  Clock
		model  []pending
		fired  []int
		timers [16]*Timer
	)
	for id := range timers {
		timers[id] = clock.Timer(func() { fired = append(fired, id) })
	}
	random := rand.New(rand.NewPCG(1, 2))
	for step := range 20_000 {
		id, d := random.IntN(len(timers)), time.Duration(random.IntN(8))
		same := func(p pending) bool { return p.id == id }
		set := pending{id, clock.Now().Add(d)}
		switch random.IntN(8) {
		case 0:
			timers[id].Stop()
			model = slices.DeleteFunc(model, same)
		case 1:
			timers[id].At(Never)
			model = slices.DeleteFunc(model, same)
		case 2, 3, 4:
			timers[id].After(d)
			model = append(slices.DeleteFunc(model, same), set)
		case 5, 6:
			timers[id].Within(d)
			if i := slices.IndexFunc(model, same); i < 0 || set.due < model[i].due {
				model = append(slices.DeleteFunc(model, same), set)
			}
		case 7:
			clock.Set(clock.Now().Add(d / 2))
			clock.Fire()
			slices.SortStableFunc(model, func(a, b pending) int { return cmp.Compare(a.due, b.due) })
			var want []int
			for ; len(model) > 0 && model[0].due <= clock.Now(); model = model[1:] {
				want = append(want, model[0].id)
			}
			if !slices.Equal(fired, want) {
				t.Fatalf("step %d: fired %v, want %v", step, fired, want)
			}
			fired = nil
		}
		next := Never
		for _, p := range model {
			next = min(next, p.due)
		}
		if clock.Next() != next || timers[id].Pending() != slices.ContainsFunc(model, same) {
			t.Fatalf("step %d: next at %v, timer %d pending: %v; the model is %v", step, clock.Next(), id, timers[id].Pending(), model)
		}
	}
}

func TestATimerMaySetItselfAgain(t *testing.T) {
	var clock Clock
	var timer *Timer
	calls := 0
	timer = clock.Timer(func() { calls++; timer.After(10) })
	clock.After(1, func() { timer.After(0) })
	clock.Set(100)
	clock.Fire()
	if calls != 1 || clock.Next() != 110 {
		t.Errorf("%d calls, and the next at %v", calls, clock.Next())
	}
}

func TestClockNeverGoesBack(t *testing.T) {
	var clock Clock
	clock.Set(100)
	clock.Set(50)
	if clock.Since(40) != 60 {
		t.Errorf("now is %v", clock.Now())
	}
}
