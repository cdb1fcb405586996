package clock

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestTimersAgainstAList(t *testing.T) {
	type setting struct {
		id  int
		due Time
	}
	rapid.Check(t, func(t *rapid.T) {
		var clock Clock
		var fired []int
		var model []setting // in the order of setting
		timers := make([]*Timer, 6)
		for id := range timers {
			timers[id] = clock.Timer(func() { fired = append(fired, id) })
		}
		ids, delays := rapid.IntRange(0, len(timers)-1), rapid.Map(rapid.IntRange(-2, 8), func(n int) time.Duration { return time.Duration(n) })
		set := func(id int, due Time) {
			model = slices.DeleteFunc(model, func(s setting) bool { return s.id == id })
			if due != Never {
				model = append(model, setting{id, due})
			}
		}
		dueOf := func(id int) Time {
			if i := slices.IndexFunc(model, func(s setting) bool { return s.id == id }); i >= 0 {
				return model[i].due
			}
			return Never
		}
		t.Repeat(map[string]func(*rapid.T){
			"after": func(t *rapid.T) {
				id, d := ids.Draw(t, "id"), delays.Draw(t, "d")
				timers[id].After(d)
				set(id, clock.Now().Add(d))
			},
			"within": func(t *rapid.T) {
				id, d := ids.Draw(t, "id"), delays.Draw(t, "d")
				timers[id].Within(d)
				if due := clock.Now().Add(d); due < dueOf(id) {
					set(id, due)
				}
			},
			"stop": func(t *rapid.T) {
				id := ids.Draw(t, "id")
				if rapid.Bool().Draw(t, "by Never") {
					timers[id].At(Never)
				} else {
					timers[id].Stop()
				}
				set(id, Never)
			},
			"fire": func(t *rapid.T) {
				before, d := clock.Now(), delays.Draw(t, "d")
				clock.Set(before.Add(d))
				if got := clock.Since(before); got != max(d, 0) {
					t.Fatalf("setting the clock %v on moved it by %v", d, got)
				}
				fired = nil
				clock.Fire()
				slices.SortStableFunc(model, func(a, b setting) int { return cmp.Compare(a.due, b.due) })
				var want []int
				for ; len(model) > 0 && model[0].due <= clock.Now(); model = model[1:] {
					want = append(want, model[0].id)
				}
				if !slices.Equal(fired, want) {
					t.Fatalf("fired %v, want %v", fired, want)
				}
			},
			"": func(t *rapid.T) {
				next := Never
				for id, timer := range timers {
					next = min(next, dueOf(id))
					if timer.Pending() != (dueOf(id) != Never) {
						t.Fatalf("timer %d is due at %v, but Pending is %v", id, dueOf(id), timer.Pending())
					}
				}
				if clock.Next() != next {
					t.Fatalf("Next is %v, want %v", clock.Next(), next)
				}
			},
		})
	})
}

func TestATimerMayChangeTimers(t *testing.T) {
	var clock Clock
	var got string
	cancelled := clock.Timer(func() { got += "x" })
	clock.After(1, func() {
		got += "a"
		cancelled.Stop()
		clock.After(0, func() { got += "b" })
		clock.After(1, func() { got += "y" })
	})
	cancelled.After(2)
	clock.Set(5)
	clock.Fire()
	if got != "ab" {
		t.Errorf("ran %q, want ab", got)
	}
}

func TestFireAtTheEndOfTime(t *testing.T) {
	var clock Clock
	runs := 0
	clock.After(time.Hour, func() { runs++ })
	clock.Set(Never) // what Set(Next()) comes to on an idle clock
	clock.Fire()
	if runs != 1 {
		t.Errorf("the timer ran %d times", runs)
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
