package store

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// tree is a body as an AP might cut it.
type tree struct {
	entry     *cache.Entry
	manifests map[item.Hash]*chunk.Manifest
	chunks    []chunk.Place
}

func entryOf(key string, body []byte) *cache.Entry {
	e := new(cache.Entry)
	e.Meta = item.Meta{Key: key, Version: 1, Size: int64(len(body)), Hash: item.Sum(body)}
	return e
}

func treeOf(key string, body []byte) tree {
	t := tree{entry: entryOf(key, body), manifests: map[item.Hash]*chunk.Manifest{}}
	if len(body) > wire.MaxChunk {
		var level []wire.Ref
		for c := range slices.Chunk(body, 12_000) {
			level = append(level, wire.Ref{Hash: item.Sum(c), Size: len(c), Span: int64(len(c))})
		}
		for len(level) > 1 {
			var above []wire.Ref
			for refs := range slices.Chunk(level, 10) {
				m, _ := chunk.NewManifest(refs)
				t.manifests[m.Hash], above = m, append(above, m.Ref)
			}
			level = above
		}
		t.entry.CutHere(level[0])
		t.entry.Layout().Sig[0] = 1
	}
	find := func(h item.Hash) *chunk.Manifest { return t.manifests[h] }
	t.chunks = slices.Collect(chunk.Walk(t.entry.Root(), 0, t.entry.Size, find))
	return t
}

func (t tree) putManifests(x *cache.Index, ref wire.Ref) {
	if m := t.manifests[ref.Hash]; m != nil && x.PutManifest(m, 0) {
		for _, part := range m.Parts {
			t.putManifests(x, part)
		}
	}
}

func putBody(x *cache.Index, key string, body []byte) {
	t := treeOf(key, body)
	defer x.Reserve(t.entry)()
	t.putManifests(x, t.entry.Root())
	for _, at := range t.chunks {
		x.PutChunk(at, body[at.Offset:at.End()], 0)
	}
	x.Put(t.entry)
}

// readRange reads the chunks that cover some of a body, as the engine does, and returns the bytes asked for.
func readRange(t testing.TB, c *Cache, x *cache.Index, e *cache.Entry, from, to int64) (body []byte) {
	t.Helper()
	find := func(h item.Hash) *chunk.Manifest {
		p := x.Part(h)
		if p == nil {
			t.Fatalf("%q lacks a manifest", e.Key)
		}
		if p.Manifest() != nil {
			return p.Manifest()
		}
		encoded := make([]byte, p.Size)
		must(t, c.Read(p.Record(), 0, encoded))
		m, _ := chunk.Check(p.Ref, encoded)
		return m
	}
	var z chunk.Inflater
	for at := range chunk.Walk(e.Root(), from, to, find) {
		p, offset, data := x.Part(at.Hash), 0, make([]byte, at.Size)
		if at.Parent != nil {
			p = x.Part(at.Parent.Hash)
			offset = p.BundleOffset() + int(at.Within)
		}
		if p == nil {
			t.Fatalf("%q lacks its chunk", e.Key)
		}
		must(t, c.Read(p.Record(), offset, data))
		plain, err := z.Append(nil, at.Ref, data)
		must(t, err)
		body = append(body, plain[max(from-at.Offset, 0):min(to-at.Offset, at.Span)]...)
	}
	return body
}

func wantItemBody(t testing.TB, c *Cache, x *cache.Index, key string, want []byte) {
	t.Helper()
	e := x.Get(key)
	if e == nil || !x.Holds(e) || !bytes.Equal(readRange(t, c, x, e, 0, e.Size), want) {
		t.Fatalf("%q is missing or wrong: %v", key, e)
	}
}

func TestAnIndexComesBackFromItsCache(t *testing.T) {
	var bodies [][]byte
	byHash := map[item.Hash][]byte{}
	for _, size := range []int{0, 50, 5000, 90_000, 100_000, 130_000, 250_000} {
		bodies = append(bodies, content(size%3, size)) // some begin alike, and so share parts
		byHash[item.Sum(bodies[len(bodies)-1])] = bodies[len(bodies)-1]
	}
	keys := rapid.SampledFrom([]string{"pinned/a", "b", "c", "d", "e", "f"})
	rapid.Check(t, func(rt *rapid.T) {
		c := skipFsync(openCache(t, t.TempDir(), MinLimit))
		defer func() { c.Close() }()
		load := func() *cache.Index {
			x := cache.New(cache.Limits{Bytes: c.Budget(), Cost: Cost, Pins: []string{"pinned/"}}, boot, c, c.Notes())
			x.Trim()
			return x
		}
		x := load()
		settle := func(*rapid.T) {
			mark, _ := x.Mark()
			if err := c.Sync(); err != nil {
				rt.Fatal(err)
			}
			x.Settle(mark)
		}
		summary := func() (s []string) {
			for _, e := range x.Sorted(func(*cache.Entry) bool { return true }) {
				s = append(s, fmt.Sprint(e.Key, e.Size, x.Holds(e)))
			}
			return s
		}
		actions := []func(*rapid.T){
			settle,
			func(rt *rapid.T) { x.Remove(keys.Draw(rt, "key")) },
			func(rt *rapid.T) { putBody(x, keys.Draw(rt, "key"), bodies[rapid.IntRange(0, 6).Draw(rt, "body")]) },
			func(rt *rapid.T) {
				body := bodies[rapid.IntRange(4, 6).Draw(rt, "body")]
				at := rapid.SampledFrom(treeOf("", body).chunks).Draw(rt, "chunk")
				x.PutChunk(at, body[at.Offset:at.End()], 0)
			},
			func(rt *rapid.T) {
				settle(rt)
				before := summary()
				c = skipFsync(reopen(t, c))
				x = load()
				if !slices.Equal(summary(), before) {
					rt.Fatalf("%q came back as %q", before, summary())
				}
			},
		}
		weighted := rapid.SampledFrom([]int{2, 2, 2, 2, 3, 3, 0, 0, 1, 4})
		for _, i := range rapid.SliceOfN(weighted, 10, 30).Draw(rt, "actions") {
			actions[i](rt)
			for e := range x.All() {
				if x.Holds(e) && !bytes.Equal(readRange(t, c, x, e, 0, e.Size), byHash[e.Hash]) {
					rt.Fatalf("%q has the wrong body", e.Key)
				}
			}
			for _, stored := range x.PinnedRecords("", slices.Values([]wire.Ref{})) {
				wantVerified(t, c, stored.Record, stored.Bytes)
			}
		}
	})
}
