package cache

import (
	"maps"
	"slices"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

func dataCost(_, data int) int64 { return int64(data) }

func entryOf(key string, size int64, hash byte) *Entry {
	return &Entry{proof: wire.Proof{Meta: item.Meta{Key: key, Size: size, Hash: item.Hash{hash}}}}
}

func keysOf(x *Index) []string { return slices.Sorted(maps.Keys(x.entries)) }

// store is a Journal in memory.
type store struct {
	notes  map[Record][]byte
	bytes  map[Record]int
	writes int
}

func newStore() *store { return &store{notes: map[Record][]byte{}, bytes: map[Record]int{}} }

func (s *store) Keep(r Record, note []byte, _ int, data []byte) {
	s.notes[r] = note
	s.bytes[r] += len(data)
	s.writes++
}

func (s *store) Drop(r Record) {
	delete(s.notes, r)
	delete(s.bytes, r)
	s.writes++
}

// open returns the index that a daemon would start with.
func (s *store) open(limits Limits) *Index {
	limits.Cost = dataCost
	notes := maps.Clone(s.notes)
	x := New(limits, BootID{}, s, func(yield func(Record, []byte) bool) {
		for _, r := range slices.Sorted(maps.Keys(notes)) {
			if !yield(r, notes[r]) {
				return
			}
		}
	})
	x.Trim()
	return x
}

// putWhole caches a body of one chunk and then its entry, as a stream does.
func putWhole(x *Index, e *Entry) bool {
	defer x.Reserve(e)()
	return x.PutChunk(chunk.Place{Ref: e.Root()}, make([]byte, e.Size), e.Measured) && x.Put(e)
}

func TestARestartKeepsTheOrderOfUse(t *testing.T) {
	s := newStore()
	x := s.open(Limits{Bytes: 40, Pins: []string{"a"}})
	for i, key := range []string{"a", "b", "c", "d"} {
		putWhole(x, entryOf(key, 10, byte(i+1)))
	}
	x.Touch(x.Get("b"))
	x.SaveAll()
	for _, c := range []struct {
		bytes int64
		want  []string
	}{{40, []string{"a", "b", "c", "d"}}, {30, []string{"a", "b", "d"}}, {20, []string{"a", "b"}}, {0, []string{"a"}}} {
		x = s.open(Limits{Bytes: c.bytes, Pins: []string{"a"}})
		if got := keysOf(x); !slices.Equal(got, c.want) || !x.Holds(x.Get("a")) {
			t.Errorf("in %d bytes it holds %q, want %q", c.bytes, got, c.want)
		}
	}
}

func TestUsesAndConfirmationsAreWrittenTogetherAndLater(t *testing.T) {
	s := newStore()
	x := s.open(Limits{Bytes: 100})
	putWhole(x, entryOf("k", 10, 1))
	before := s.writes
	for i := range 100 {
		confirmed := entryOf("k", 10, 1)
		confirmed.Stamp = wire.Stamp{Epoch: 1, At: tick << (i % 20)}
		x.Put(confirmed)
		x.Touch(confirmed)
	}
	if s.writes != before {
		t.Errorf("confirmations made %d writes", s.writes-before)
	}
	x.SaveAll()
	x.SaveAll()
	if got := s.open(Limits{Bytes: 100}).Get("k"); s.writes != before+1 || got.Stamp != x.Get("k").Stamp {
		t.Errorf("%d writes have stored %+v", s.writes-before, got)
	}
}

// The same bytes under a later version are a later state, behind which the node must not go after a crash.
func TestANewVersionOfTheSameBytesIsWrittenAtOnce(t *testing.T) {
	s := newStore()
	x := s.open(Limits{Bytes: 100})
	putWhole(x, entryOf("k", 10, 1))
	again := entryOf("k", 10, 1)
	again.Version = 3
	x.Put(again)
	if got := s.open(Limits{Bytes: 100}).Get("k"); got.Version != 3 {
		t.Errorf("the store has version %d", got.Version)
	}
}

func TestAPinnedCopyStaysUntilItsSuccessorIsOnTheDisk(t *testing.T) {
	limits := Limits{Bytes: 100, Pins: []string{"k"}}
	for name, c := range map[string]struct {
		then func(s *store, x *Index, body Record) *Index
		want byte
	}{
		"synced": {func(_ *store, x *Index, _ Record) *Index {
			mark, _ := x.Mark()
			x.Settle(mark)
			return x
		}, 2},
		"the write fails": {func(s *store, x *Index, body Record) *Index {
			s.Drop(body)
			x.Lose(body)
			return x
		}, 1},
		"a crash loses the body": {func(s *store, _ *Index, body Record) *Index {
			s.Drop(body)
			return s.open(limits)
		}, 1},
		"a crash loses nothing": {func(s *store, _ *Index, _ Record) *Index { return s.open(limits) }, 2},
	} {
		s := newStore()
		x := s.open(limits)
		putWhole(x, entryOf("k", 30, 1))
		putWhole(x, entryOf("k", 40, 2))
		if _, waiting := x.Mark(); !waiting || x.PinnedSpace().Bytes != 70 {
			t.Fatalf("%d bytes are pinned while both are needed", x.PinnedSpace().Bytes)
		}
		x = c.then(s, x, x.Part(item.Hash{2}).Record())
		for _, x := range []*Index{x, s.open(limits)} {
			e := x.Get("k")
			if e.Hash[0] != c.want || !x.Holds(e) || e.Replaced != (c.want == 1) || x.PinnedSpace() != (Space{e.Size, 1}) {
				t.Errorf("%s: it has %+v, and pins %+v", name, e, x.PinnedSpace())
			}
		}
	}
}

func TestASuccessorThatDoesNotFitLeavesThePinnedCopy(t *testing.T) {
	x := newStore().open(Limits{Bytes: 100, Pins: []string{"k"}})
	putWhole(x, entryOf("k", 60, 1))
	if putWhole(x, entryOf("k", 60, 2)) || x.Get("k").Hash[0] != 1 || !x.Holds(x.Get("k")) {
		t.Errorf("it has %+v", x.Get("k"))
	}
}
