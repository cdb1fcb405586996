package cache

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// grove is a few bodies whose trees share chunks and manifests.
type grove struct {
	roots     []wire.Ref
	manifests []*chunk.Manifest
}

func newGrove() *grove {
	f := &grove{}
	branch := func(refs ...wire.Ref) wire.Ref {
		m, _ := chunk.NewManifest(refs)
		f.manifests = append(f.manifests, m)
		return m.Ref
	}
	var c [5]wire.Ref
	for i := range c {
		c[i] = wire.Ref{Hash: item.Hash{byte(i + 1)}, Size: 100, Span: 150}
	}
	a, b := branch(c[0], c[1], c[0]), branch(c[1], c[2])
	f.roots = []wire.Ref{c[4], a, branch(a, b), branch(b, b, branch(c[3]))}
	return f
}

func (f *grove) find(h item.Hash) *chunk.Manifest {
	return f.manifests[slices.IndexFunc(f.manifests, func(m *chunk.Manifest) bool { return m.Hash == h })]
}

func (f *grove) chunks(root wire.Ref) []chunk.Place {
	return slices.Collect(chunk.Walk(root, 0, root.Span, f.find))
}

func chunkedEntry(key string, body byte, root wire.Ref) *Entry {
	e := entryOf(key, root.Span, body)
	e.layout = &wire.Layout{Body: e.Hash, Root: root}
	return e
}

// fetch caches all of a body and then its entry, as far as they fit.
func (f *grove) fetch(x *Index, e *Entry) {
	defer x.Reserve(e)()
	if root := e.Root(); root.Height > 0 && !x.PutManifest(f.find(root.Hash), 0) {
		return
	}
	for _, at := range f.chunks(e.Root()) {
		if !x.PutChunk(at, make([]byte, at.Size), 0) {
			return
		}
	}
	if x.Holds(e) {
		x.Put(e)
	}
}

func TestPartsAreCountedPinnedAndEvictedRightly(t *testing.T) {
	f := newGrove()
	rapid.Check(t, func(t *rapid.T) {
		s, limits := newStore(), Limits{Bytes: rapid.Int64Range(300, 1800).Draw(t, "limit")}
		x := s.open(limits)
		key, root := rapid.SampledFrom([]string{"a/1", "a/2", "b"}), rapid.IntRange(0, len(f.roots)-1)
		// keepsPins runs a step that may cost no pinned key its whole copy.
		keepsPins := func(step func(*rapid.T)) func(*rapid.T) {
			return func(t *rapid.T) {
				whole := x.Sorted(func(e *Entry) bool { return x.Pinned(e.Key) && x.Holds(e) })
				step(t)
				for _, was := range whole {
					if e := x.Get(was.Key); e == nil || !x.Holds(e) {
						t.Fatalf("the pinned %s is now %+v", was.Key, e)
					}
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"fetch": keepsPins(func(t *rapid.T) {
				// Body 10 is cut in two ways, as by two APs.
				i := root.Draw(t, "root")
				f.fetch(x, chunkedEntry(key.Draw(t, "key"), byte(10+max(i-1, 0)), f.roots[i]))
			}),
			"put a chunk": keepsPins(func(t *rapid.T) {
				at := rapid.SampledFrom(f.chunks(f.roots[root.Draw(t, "root")])).Draw(t, "chunk")
				x.PutChunk(at, make([]byte, at.Size), 0)
			}),
			"sync": keepsPins(func(*rapid.T) {
				mark, _ := x.Mark()
				x.Settle(mark)
			}),
			"restart": keepsPins(func(*rapid.T) { x = s.open(limits) }),
			"lose a record": func(t *rapid.T) {
				r := Record(rapid.Uint64Range(1, uint64(x.records)+1).Draw(t, "record"))
				s.Drop(r)
				x.Lose(r)
			},
			"remove": func(t *rapid.T) { x.Remove(key.Draw(t, "key")) },
			"pin": func(t *rapid.T) {
				limits.Pins = rapid.SampledFrom([][]string{nil, {"a/"}, {"b"}}).Draw(t, "pins")
				x.Pin(limits.Pins)
			},
			"": func(t *rapid.T) {
				if err := f.check(x, s); err != nil {
					t.Fatal(err)
				}
			},
		})
	})
}

// check counts afresh what x keeps track of, and holds that against its store.
func (f *grove) check(x *Index, s *store) error {
	pinned, stored := map[*Part]bool{}, map[Record]int{}
	for e := range x.All() {
		lacks := func(at chunk.Place) bool {
			if at.Parent == nil {
				return x.Part(at.Hash) == nil
			}
			p := x.Part(at.Parent.Hash)
			return p == nil || !p.HasChunk(at)
		}
		if whole := x.Part(e.Root().Hash) != nil && !slices.ContainsFunc(f.chunks(e.Root()), lacks); x.Holds(e) != whole {
			return fmt.Errorf("%s is whole: %v, but Holds says otherwise", e.Key, whole)
		}
		for ; e != nil; e = e.previous {
			stored[e.record] = 0
			for p := range x.partsOf(e.Root()) {
				pinned[p] = pinned[p] || e.pinned
			}
		}
	}
	var all, allPinned int64
	for _, p := range x.parts {
		if p.record != 0 {
			stored[p.record] = p.storedBytes()
		}
		all += p.cost(x.limits)
		if pinned[p] {
			allPinned += p.cost(x.limits)
		}
	}
	if !reflect.DeepEqual(stored, s.bytes) {
		return fmt.Errorf("it takes the store to have %v, but that has %v", stored, s.bytes)
	}
	if x.Bytes() != all || all > x.Limits().Bytes || x.PinnedSpace().Bytes != allPinned {
		return fmt.Errorf("it counts %d bytes and %d pinned, but has %d and %d", x.Bytes(), x.PinnedSpace().Bytes, all, allPinned)
	}
	return nil
}

func TestAnEditedManifestFindsTheBundleThatItCameFrom(t *testing.T) {
	refs := make([]wire.Ref, 60)
	for i := range refs {
		refs[i] = wire.Ref{Hash: item.Sum([]byte{byte(i)}), Size: 10, Span: 10}
	}
	old, _ := chunk.NewManifest(refs[:40])
	edited, _ := chunk.NewManifest(slices.Concat(refs[40:42], refs[3:20], refs[42:44], refs[25:38]))
	unrelated, _ := chunk.NewManifest(refs[44:])
	s := newStore()
	s.open(Limits{Bytes: 1 << 20}).PutManifest(old, 0)
	x := s.open(Limits{Bytes: 1 << 20})
	if got := x.Similar(edited); len(got) != 1 || got[0].Hash != old.Hash {
		t.Errorf("the edit is like %+v", got)
	}
	if got := x.Similar(unrelated); got != nil {
		t.Errorf("another body is like %+v", got)
	}
}

func FuzzParsePart(f *testing.F) {
	s, trees := newStore(), newGrove()
	x := s.open(Limits{Bytes: 1 << 20})
	for i, root := range trees.roots {
		trees.fetch(x, chunkedEntry(fmt.Sprint(i), byte(i), root))
	}
	for _, note := range s.notes {
		f.Add(note)
	}
	f.Fuzz(func(t *testing.T, note []byte) {
		if p, err := parsePart(note); err == nil && string(p.note()) != string(note) {
			t.Fatalf("%x became %+v", note, p)
		}
	})
}
