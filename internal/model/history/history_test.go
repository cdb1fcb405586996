package history

import (
	"encoding/json"
	"reflect"
	"testing"
)

func state(db Database, number, tag uint32, seen Wall, version uint64) State {
	return State{Position{Generation{db, number, tag}, seen}, version}
}

func TestCompare(t *testing.T) {
	for name, c := range map[string]struct {
		a, b State
		want Order
	}{
		"a higher revision":                   {state(1, 1, 0, 0, 8), state(1, 1, 0, 0, 7), Later},
		"the same revision":                   {state(1, 1, 0, 0, 7), state(1, 1, 0, 0, 7), Same},
		"a restore uses its numbers again":    {state(1, 2, 5, 0, 3), state(1, 1, 0, 0, 7), Later},
		"two restores with one number":        {state(1, 2, 5, 0, 9), state(1, 2, 6, 0, 7), Unordered},
		"another database":                    {state(2, 9, 0, 0, 9), state(1, 1, 0, 0, 7), Unordered},
		"a folder goes by the clock":          {state(1, 1, 0, 200, 1), state(1, 1, 0, 100, 7), Later},
		"a copy with no position is earliest": {state(1, 1, 0, 0, 1), State{Version: 99}, Later},
		"two with no position have no order":  {State{Version: 2}, State{Version: 1}, Unordered},
	} {
		reverse := c.want
		if reverse != Unordered {
			reverse = -reverse
		}
		if got, back := Compare(c.a, c.b), Compare(c.b, c.a); got != c.want || back != reverse {
			t.Errorf("%s: got %d and %d, want %d and %d", name, got, back, c.want, reverse)
		}
	}
}

func TestALaterCommandMovesAboveAnEarlierOne(t *testing.T) {
	first := First(1, 100)
	monday, tuesday := first.Next(200, 7).Next(210, 8), first.Next(300, 9)
	if !monday.Continues(first) || first.Continues(monday) || tuesday.Continues(monday) {
		t.Fatal("a node must follow a higher generation, and no lower one")
	}
	if !tuesday.Claims(monday) || monday.Claims(tuesday) || first.Claims(First(1, 50)) {
		t.Fatal("only a later restore or take-over claims another generation")
	}
	if moved := tuesday.Above(monday); !moved.Continues(monday) || monday.Claims(moved) {
		t.Errorf("%+v is not above %+v for good", moved, monday)
	}
}

func TestOnlyATakeOverClaimsAStranger(t *testing.T) {
	former, stranger := First(1, 100), First(2, 100)
	changed := First(3, 200).Replacing(former, 200)
	if !changed.Continues(former) || changed.Continues(stranger) || changed.Claims(stranger) {
		t.Errorf("a changed origin must succeed its own former one, and no other: %+v", changed)
	}
	if back := former.Replacing(changed, 50); !back.Continues(changed) || !back.Continues(former) || changed.Claims(back) {
		t.Errorf("changing it back, by a slow clock, gives %+v", back)
	}
	over := changed.Next(300, 9)
	if !over.Claims(stranger) || over.Continues(stranger) || !over.Above(stranger).Continues(stranger) {
		t.Errorf("a take-over must succeed a stranger once that is shown: %+v", over)
	}
	if over.Claims(First(4, 400)) {
		t.Error("a take-over claims a database that was made after it")
	}
}

func TestWhatARestoredDatabaseHad(t *testing.T) {
	restored := First(1, 100).Restored(10, 200, 7).Above(First(2, 50))
	for s, want := range map[State]bool{
		state(1, 1, 0, 0, 10): true,  // it is in the backup
		state(1, 1, 0, 0, 11): false, // it was written since
		state(1, 2, 7, 0, 99): true,
		state(1, 2, 8, 0, 1):  false, // another restore
		state(2, 1, 0, 0, 1):  false,
		{Version: 1}:          false,
	} {
		if got := restored.Had(s); got != want {
			t.Errorf("%+v: got %v", s, got)
		}
	}
}

func TestOnlyTheLatestPredecessorsAreKept(t *testing.T) {
	l := First(1, 1)
	for db := range Database(2 * MaxPredecessors) {
		l = First(db+2, 1).Replacing(l, 1)
	}
	if len(l.Predecessors) != MaxPredecessors || !l.Succeeds(First(2*MaxPredecessors, 1)) {
		t.Errorf("got %v", l.Predecessors)
	}
}

func TestALineageSurvivesJSON(t *testing.T) {
	want := First(Named("dir:/srv/field"), 100).Replacing(First(1<<64-1, 5), 200).Restored(9, 300, 7)
	text, _ := json.Marshal(want)
	var got Lineage
	if err := json.Unmarshal(text, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s came back as %+v, %v", text, got, err)
	}
}
