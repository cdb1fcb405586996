package cache

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func sizeCost(m item.Meta) int64 { return m.Size }

func entryOf(key string, size int64, hash byte) *Entry {
	return &Entry{proof: wire.Proof{Meta: item.Meta{Key: key, Size: size, Hash: item.Hash{hash}}}}
}

func keysOf(entries []*Entry) (keys []string) {
	for _, e := range entries {
		keys = append(keys, e.Key)
	}
	return keys
}

// lruList is the model: the least recently used entry is first.
type lruList []*Entry

func (l lruList) without(key string) lruList {
	return slices.DeleteFunc(l, func(e *Entry) bool { return e.Key == key })
}

func (l lruList) bytes() (n int64) {
	for _, e := range l {
		n += e.Size
	}
	return n
}

func (l *lruList) trim(limits Limits) (evicted []string) {
	for ; l.bytes() > limits.Bytes || limits.Items > 0 && len(*l) > limits.Items; *l = (*l)[1:] {
		evicted = append(evicted, (*l)[0].Key)
	}
	return evicted
}

func TestIndexAgainstAList(t *testing.T) {
	keys := rapid.SampledFrom([]string{"a", "b", "c", "d", "e", "f", "g"})
	someLimits := rapid.Custom(func(t *rapid.T) Limits {
		return Limits{Bytes: rapid.Int64Range(20, 100).Draw(t, "bytes"), Items: rapid.IntRange(0, 6).Draw(t, "items"), Cost: sizeCost}
	})
	rapid.Check(t, func(t *rapid.T) {
		limits := someLimits.Draw(t, "limits")
		x, _ := New(limits, nil)
		var model lruList
		wantEvicted := func(evicted []*Entry) {
			if want := model.trim(limits); !slices.Equal(keysOf(evicted), want) {
				t.Fatalf("evicted %q, want %q", keysOf(evicted), want)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				e := entryOf(keys.Draw(t, "key"), rapid.Int64Range(0, 40).Draw(t, "size"), rapid.ByteRange(1, 3).Draw(t, "hash"))
				evicted, ok := x.Put(e)
				if ok != (e.Size <= limits.Bytes) {
					t.Fatalf("Put of %d bytes says %v", e.Size, ok)
				}
				if ok {
					model = append(model.without(e.Key), e)
				}
				wantEvicted(evicted)
			},
			"touch": func(t *rapid.T) {
				if e := x.Get(keys.Draw(t, "key")); e != nil {
					x.Touch(e)
					model = append(model.without(e.Key), e)
				}
			},
			"remove": func(t *rapid.T) {
				key := keys.Draw(t, "key")
				x.Remove(key)
				model = model.without(key)
			},
			"restart": func(t *rapid.T) {
				var loaded, evicted []*Entry
				for _, e := range x.Sorted(func(*Entry) bool { return true }) {
					back, err := ParseNote(e.Note(BootID{}), BootID{})
					if err != nil {
						t.Fatal(err)
					}
					loaded = append(loaded, back)
				}
				limits = someLimits.Draw(t, "limits")
				x, evicted = New(limits, loaded)
				wantEvicted(evicted)
			},
			"": func(t *rapid.T) {
				got, want := keysOf(x.Sorted(func(*Entry) bool { return true })), slices.Sorted(slices.Values(keysOf(model)))
				if !slices.Equal(got, want) || x.Len() != len(want) || len(slices.Collect(x.All())) != len(want) || x.Bytes() != model.bytes() {
					t.Fatalf("holds %q in %d bytes, want %q in %d", got, x.Bytes(), want, model.bytes())
				}
				for _, h := range []item.Hash{{1}, {2}, {3}} {
					if x.Holds(h) != slices.ContainsFunc(model, func(e *Entry) bool { return e.Hash == h }) {
						t.Fatalf("Holds(%v) is %v", h, x.Holds(h))
					}
				}
			},
		})
	})
}
