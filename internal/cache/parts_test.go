package cache

import (
	"fmt"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// forest is a few bodies whose trees share chunks and manifests.
type forest struct {
	roots []wire.Ref
	parts []Part
	under map[item.Hash][]item.Hash // each root's parts, itself included
}

func newForest() *forest {
	f := &forest{under: map[item.Hash][]item.Hash{}}
	branch := func(refs ...wire.Ref) wire.Ref {
		m, _ := chunk.NewManifest(refs)
		f.parts, f.under[m.Hash] = append(f.parts, Part{Hash: m.Hash, Size: m.Size, Manifest: m}), []item.Hash{m.Hash}
		for _, ref := range refs {
			f.under[m.Hash] = append(f.under[m.Hash], f.under[ref.Hash]...)
		}
		return m.Ref
	}
	var c [5]wire.Ref
	for i := range c {
		c[i] = wire.Ref{Hash: item.Hash{byte(i + 1)}, Size: 100, Span: 100}
		f.parts, f.under[c[i].Hash] = append(f.parts, Part{Hash: c[i].Hash, Size: 100}), []item.Hash{c[i].Hash}
	}
	a, b := branch(c[0], c[1], c[0]), branch(c[1], c[2])
	f.roots = []wire.Ref{c[4], a, branch(a, b), branch(b, b, branch(c[3]))}
	return f
}

func chunkedEntry(key string, body byte, root wire.Ref) *Entry {
	e := entryOf(key, root.Span, body)
	e.layout = &wire.Layout{Body: e.Hash, Root: root}
	return e
}

func TestPartsAreCountedPinnedAndEvictedRightly(t *testing.T) {
	f := newForest()
	rapid.Check(t, func(t *rapid.T) {
		limits := Limits{Bytes: rapid.Int64Range(300, 1500).Draw(t, "limit"), Cost: sizeCost, PartCost: func(p *Part) int64 { return int64(p.Size) }}
		x, _ := New(limits, nil)
		key := rapid.SampledFrom([]string{"a/1", "a/2", "b"})
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				// Body 0 is cut in two ways, as by two releases.
				root := rapid.IntRange(0, len(f.roots)-1).Draw(t, "root")
				x.Put(chunkedEntry(key.Draw(t, "key"), byte(10+max(root-1, 0)), f.roots[root]))
			},
			"put a part": func(t *rapid.T) {
				pinned := pinnedParts(x)
				x.PutPart(new(rapid.SampledFrom(f.parts).Draw(t, "part")), 0)
				for _, p := range x.TakeRemovedParts() {
					if pinned[p.Hash] {
						t.Fatalf("the pinned part %v was evicted", p.Hash)
					}
				}
			},
			"lose a part": func(t *rapid.T) {
				if p := x.Part(rapid.SampledFrom(f.parts).Draw(t, "part").Hash); p != nil {
					x.RemovePart(p)
				}
			},
			"remove": func(t *rapid.T) { x.Remove(key.Draw(t, "key")) },
			"pin":    func(t *rapid.T) { x.Pin(rapid.SampledFrom([][]string{nil, {"a/"}, {"b"}}).Draw(t, "pins")) },
			"": func(t *rapid.T) {
				x.TakeRemovedParts()
				if err := checkParts(x, f); err != nil {
					t.Fatal(err)
				}
			},
		})
	})
}

// pinnedParts returns the held parts that a pinned entry reaches through held manifests.
func pinnedParts(x *Index) map[item.Hash]bool {
	pinned := map[item.Hash]bool{}
	for e := range x.All() {
		for p := range x.heldParts(e.layout.Root, true) {
			pinned[p.Hash] = pinned[p.Hash] || x.Pinned(e.Key)
		}
	}
	return pinned
}

func checkParts(x *Index, f *forest) error {
	var all, pinned int64
	for e := range x.All() {
		all += layoutLen
		if x.Pinned(e.Key) {
			pinned += layoutLen
		}
		whole := true
		for _, h := range f.under[e.layout.Root.Hash] {
			whole = whole && x.Part(h) != nil
		}
		if x.Holds(e.Hash) != whole {
			return fmt.Errorf("%s is whole: %v, but Holds says otherwise", e.Key, whole)
		}
	}
	isPinned := pinnedParts(x)
	for _, p := range x.parts {
		all += int64(p.Size)
		if isPinned[p.Hash] {
			pinned += int64(p.Size)
		}
	}
	if x.Bytes() != all || all > x.Limits().Bytes || x.PinnedSpace().Bytes != pinned {
		return fmt.Errorf("it counts %d bytes and %d pinned, but has %d and %d", x.Bytes(), x.PinnedSpace().Bytes, all, pinned)
	}
	return nil
}

func TestAChunkedEntryAndItsPartsComeBack(t *testing.T) {
	f := newForest()
	e := chunkedEntry("k", 1, f.roots[2])
	if got, err := ParseNote(e.Note(BootID{}), BootID{}); err != nil || !reflect.DeepEqual(got, e) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, p := range f.parts {
		if got, err := ParsePart(p.Key(), p.Note()); err != nil || !reflect.DeepEqual(*got, p) || len(p.Note()) != p.NoteLen() {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func FuzzParsePart(f *testing.F) {
	for _, p := range newForest().parts {
		f.Add(p.Key(), p.Note())
	}
	f.Fuzz(func(t *testing.T, key string, note []byte) {
		if p, err := ParsePart(key, note); err == nil && (p.Key() != key || string(p.Note()) != string(note)) {
			t.Fatalf("%q and %x became %+v", key, note, p)
		}
	})
}
