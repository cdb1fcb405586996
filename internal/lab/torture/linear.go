package torture

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

// searchTime bounds porcupine's search, which takes microseconds unless something is badly wrong.
const searchTime = time.Minute

// value is what an item is to an application. Versions are left out, since a
// restored database uses them again.
type value struct {
	absent bool
	hash   item.Hash
}

func valueOf(m item.Meta) value { return value{m.Absent, m.Hash} }

func (v value) String() string {
	if v.absent {
		return "absent"
	}
	return v.hash.String()[:8]
}

// operation is a strong read or a write, as its client saw it.
type operation struct {
	value        value
	write        bool
	certain      bool // a write whose AP was killed may or may not have happened
	began, ended clock.Time
}

// history is the operations on each key.
type history map[string][]operation

func (h history) read(key string, v value, began, ended clock.Time) {
	h[key] = append(h[key], operation{value: v, began: began, ended: ended})
}

func (h history) write(key string, v value, began, ended clock.Time, certain bool) {
	h[key] = append(h[key], operation{v, true, certain, began, ended})
}

var register = porcupine.NondeterministicModel{
	Init: func() []any { return []any{value{absent: true}} },
	Step: func(state, input, _ any) []any {
		switch op := input.(operation); {
		case op.write && op.certain:
			return []any{op.value}
		case op.write:
			return []any{op.value, state}
		case op.value == state:
			return []any{state}
		}
		return nil
	},
	Equal: func(a, b any) bool { return a == b },
}

func linearizable(ops []operation) porcupine.CheckResult {
	var calls []porcupine.Operation
	for _, op := range withoutImplied(ops) {
		calls = append(calls, porcupine.Operation{Input: op, Call: int64(op.began), Return: int64(op.ended)})
	}
	return porcupine.CheckOperationsTimeout(register.ToModel(), calls, searchTime)
}

// withoutImplied drops each read that spans another of the same value, since it
// can take effect at the same point. The search is exponential in concurrent reads.
func withoutImplied(ops []operation) (kept []operation) {
	ops = slices.Clone(ops)
	slices.SortStableFunc(ops, func(a, b operation) int { return cmp.Or(cmp.Compare(a.ended, b.ended), cmp.Compare(b.began, a.began)) })
	latest := map[value]clock.Time{}
	for _, op := range ops {
		if !op.write {
			if began, seen := latest[op.value]; seen && began >= op.began {
				continue
			}
			latest[op.value] = op.began
		}
		kept = append(kept, op)
	}
	return kept
}

func (r *run) checkLinearizable() {
	for _, key := range slices.Sorted(maps.Keys(r.history)) {
		if r.failure != nil {
			return
		}
		if result := linearizable(r.history[key]); result != porcupine.Ok {
			r.fail(NotLinearizable, "no order was found for the %d strong reads and writes of %s (porcupine: %s)", len(r.history[key]), short(key), result)
		}
	}
}
