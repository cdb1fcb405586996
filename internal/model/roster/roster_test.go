package roster

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/meshcache/meshcache/internal/model/history"
)

func TestRostersMergeInAnyOrderAndTakeNothingBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	some := func() (ids []ID) {
		for range rng.IntN(4) {
			ids = append(ids, ID{byte(rng.IntN(6))})
		}
		return ids
	}
	draw := func() Fleet {
		edited := rng.IntN(3)
		return Fleet{}.Merge(Fleet{Roster{some(), some(), history.Wall(edited)}, []byte{byte(edited)}})
	}
	rank := map[State]int{Member: 1, Revoked: 2}
	same := func(a, b Fleet) bool {
		return a.Includes(b.Roster) && b.Includes(a.Roster) && reflect.DeepEqual(a.Setup, b.Setup)
	}
	for range 2000 {
		a, b, c := draw(), draw(), draw()
		both, news := a.Merge(b), b.Edited > a.Edited
		if !same(both, b.Merge(a)) || !same(both.Merge(c), a.Merge(b.Merge(c))) || !same(both, both.Merge(a)) {
			t.Fatalf("the order matters for %v, %v and %v", a, b, c)
		}
		for n := range byte(6) {
			ours, theirs := rank[a.StateOf(ID{n})], rank[b.StateOf(ID{n})]
			news = news || theirs > ours
			if rank[both.StateOf(ID{n})] != max(ours, theirs) {
				t.Fatalf("%v and %v make %v", a, b, both)
			}
		}
		if a.Includes(b.Roster) == news {
			t.Fatalf("that %v includes %v is %t", a, b, news)
		}
	}
}
