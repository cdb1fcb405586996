package origintest

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Keeper is an origin that numbers its own revisions.
type Keeper interface {
	origin.Origin
	origin.Writer
	origin.Keeper
}

// NewPair makes an empty database, and returns it as two APs have it. It closes them in the test's cleanup.
type NewPair func(testing.TB) [2]Keeper

// RunHistory checks that a database has one lineage and one order of versions, whichever AP is asked.
func RunHistory(t *testing.T, pair NewPair) {
	t.Run("OneName", func(t *testing.T) { oneName(t, pair(t), pair(t)[0]) })
	t.Run("NoChangeOfLineageIsLost", func(t *testing.T) { noChangeIsLost(t, pair(t)) })
	t.Run("EachWriteRaisesTheVersion", func(t *testing.T) { eachWriteRaises(t, pair(t)) })
	t.Run("VersionsRiseUnderRaces", func(t *testing.T) { versionsRise(t, pair(t)) })
}

// Lineage returns that of a database.
func Lineage(t testing.TB, db origin.Keeper) history.Lineage {
	t.Helper()
	l, err := db.UpdateLineage(t.Context(), func(l history.Lineage) history.Lineage { return l })
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// TakeOver is a change of lineage.
func TakeOver(l history.Lineage) history.Lineage { return l.Next(1, 7) }

// Timeline is what one reader has seen of one key.
type Timeline struct{ last *item.Meta }

// See fails the test if a node that has seen the earlier answers would refuse m.
func (l *Timeline) See(t testing.TB, m item.Meta) {
	t.Helper()
	if l.last != nil && m != *l.last && m.Version <= l.last.Version {
		t.Errorf("%+v came after %+v", m, *l.last)
	}
	l.last = &m
}

func oneName(t *testing.T, aps [2]Keeper, stranger Keeper) {
	first := Lineage(t, aps[0])
	if !first.Known() || !reflect.DeepEqual(first, history.First(first.Database, first.Began)) {
		t.Errorf("it began as %+v", first)
	}
	rig{t, Subject{Origin: aps[1]}}.put("k", nil)
	if got := Lineage(t, aps[1]); !reflect.DeepEqual(got, first) {
		t.Errorf("one AP has %+v, and the other %+v", first, got)
	}
	if Lineage(t, stranger).Database == first.Database {
		t.Error("two databases have one name")
	}
}

func noChangeIsLost(t *testing.T, aps [2]Keeper) {
	const changes = 8
	r := rig{t, Subject{Origin: aps[0]}}
	r.put("k", nil)
	before := r.stat("k")
	var changing sync.WaitGroup
	for n := range history.Database(changes) {
		changing.Go(func() {
			former := history.First(n+1, 1)
			l, err := aps[n%2].UpdateLineage(t.Context(), func(l history.Lineage) history.Lineage {
				return l.Replacing(former, 1)
			})
			if err != nil || !l.Succeeds(former) {
				t.Errorf("got %+v, %v", l, err)
			}
		})
	}
	changing.Wait()
	if l := Lineage(t, aps[0]); len(l.Predecessors) != changes || !reflect.DeepEqual(l, Lineage(t, aps[1])) {
		t.Errorf("%d changes left %+v", changes, l)
	}
	if items, _, err := aps[1].Usage(t.Context()); items != 1 || err != nil || r.stat("k") != before {
		t.Errorf("the items have changed with the lineage: %d, %v", items, err)
	}
}

// writeInTurn makes the n'th of a round of writes, in which a body returns and a key is deleted twice.
func writeInTurn(r rig, key string, n int) (m item.Meta, err error) {
	w := r.s.Origin.(origin.Writer)
	bodies := []string{"a", "b", "a", "", "", "a", ""}
	if body := bodies[n%len(bodies)]; body != "" {
		m, _, err = commit(r.Context(), w, key, []byte(body))
	} else {
		m, _, err = w.Delete(r.Context(), key, origin.Terms{})
	}
	return m, err
}

func eachWriteRaises(t *testing.T, aps [2]Keeper) {
	rigs := []rig{{t, Subject{Origin: aps[0]}}, {t, Subject{Origin: aps[1]}}}
	var seen Timeline
	seen.See(t, rigs[0].wantAbsent("k"))
	for n := range 14 {
		writer, reader := rigs[n%2], rigs[1-n%2]
		written, err := writeInTurn(writer, "k", n)
		writer.must(err)
		seen.See(t, written)
		seen.See(t, reader.stat("k"))
		if n%3 == 0 {
			reader.put("other", nil)
			seen.See(t, writer.stat("k"))
		}
	}
}

func versionsRise(t *testing.T, aps [2]Keeper) {
	var writing sync.WaitGroup
	for i, key := range []string{"k", "k", "other"} {
		writing.Go(func() {
			for n := range 21 {
				if _, err := writeInTurn(rig{t, Subject{Origin: aps[i%2]}}, key, n); err != nil {
					t.Errorf("write %d of %q: %v", n, key, err)
				}
			}
		})
	}
	done := make(chan struct{})
	go func() {
		writing.Wait()
		close(done)
	}()
	defer writing.Wait()
	var seen Timeline
	for running := true; running; {
		select {
		case <-done:
			running = false
		default:
		}
		for _, ap := range aps {
			seen.See(t, rig{t, Subject{Origin: ap}}.stat("k"))
		}
	}
}

// CheckNotes checks that no change of a note is lost, whichever AP makes it.
func CheckNotes(t *testing.T, aps [2]Keeper) {
	r := rig{t, Subject{Origin: aps[0]}}
	r.put("k", nil)
	item, lineage, long := r.stat("k"), Lineage(t, aps[0]), strings.Repeat("x", 1<<20)
	add := func(db Keeper, name, more string) (text string) {
		err := db.UpdateNote(t.Context(), name, func(old string) (string, error) {
			text = old + more
			return text, nil
		})
		if err != nil {
			t.Error(err)
		}
		return text
	}
	add(aps[0], "long", long)
	var changing sync.WaitGroup
	for n := range 8 {
		changing.Go(func() { add(aps[n%2], "digits", strconv.Itoa(n)) })
	}
	changing.Wait()
	if digits := slices.Sorted(strings.SplitSeq(add(aps[1], "digits", ""), "")); strings.Join(digits, "") != "01234567" || add(aps[1], "long", "") != long {
		t.Errorf("the notes are not as they were left; one has %q", digits)
	}
	if items, _, err := aps[0].Usage(t.Context()); err != nil || items != 1 || r.stat("k") != item || !reflect.DeepEqual(Lineage(t, aps[1]), lineage) {
		t.Errorf("notes have changed the items or the lineage: %d items, %v", items, err)
	}
}
