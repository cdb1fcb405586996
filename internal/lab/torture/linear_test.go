package torture

import (
	"math/rand/v2"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestLinearizable(t *testing.T) {
	a, b, none := value{hash: item.Hash{1}}, value{hash: item.Hash{2}}, value{absent: true}
	get := func(v value, began, ended clock.Time) operation { return operation{v, false, false, began, ended} }
	put := func(v value, began, ended clock.Time) operation { return operation{v, true, true, began, ended} }
	lost := func(v value, began, ended clock.Time) operation { return operation{v, true, false, began, ended} }
	for _, c := range []struct {
		name string
		ops  []operation
		want porcupine.CheckResult
	}{
		{"absent at first", []operation{get(none, 0, 1), put(a, 2, 3), get(a, 4, 5)}, porcupine.Ok},
		{"either during a write", []operation{put(a, 0, 9), get(none, 1, 2), get(a, 3, 4)}, porcupine.Ok},
		{"new and then old during a write", []operation{put(a, 0, 9), get(a, 1, 2), get(none, 3, 4)}, porcupine.Illegal},
		{"old after a write", []operation{put(a, 0, 1), put(b, 2, 3), get(a, 4, 5)}, porcupine.Illegal},
		{"a lost write that happened", []operation{lost(a, 0, 1), get(a, 2, 3)}, porcupine.Ok},
		{"a lost write that did not", []operation{lost(a, 0, 1), get(none, 2, 3)}, porcupine.Ok},
		{"a lost write that did both", []operation{lost(a, 0, 1), get(none, 2, 3), get(a, 4, 5)}, porcupine.Illegal},
	} {
		if got := linearizable(c.ops); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestDroppingImpliedReadsChangesNoVerdict(t *testing.T) {
	rng, verdicts := rand.New(rand.NewPCG(1, 1)), map[bool]int{}
	for range 2000 {
		var ops []operation
		var all []porcupine.Operation
		for range 7 {
			began := clock.Time(rng.IntN(10))
			op := operation{value{absent: rng.IntN(2) == 0}, rng.IntN(3) == 0, rng.IntN(4) > 0, began, began + clock.Time(rng.IntN(6))}
			ops, all = append(ops, op), append(all, porcupine.Operation{Input: op, Call: int64(op.began), Return: int64(op.ended)})
		}
		want := porcupine.CheckOperations(register.ToModel(), all)
		verdicts[want]++
		if (linearizable(ops) == porcupine.Ok) != want {
			t.Fatalf("linearizable is not %t for %+v", want, ops)
		}
	}
	if verdicts[true] == 0 || verdicts[false] == 0 {
		t.Fatalf("the histories are all alike: %v", verdicts)
	}
}
