package chunk

import (
	"bytes"
	"compress/flate"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func deflated(raw []byte) []byte {
	var b bytes.Buffer
	w, _ := flate.NewWriter(&b, flate.BestCompression)
	_, _ = w.Write(raw)
	_ = w.Close()
	return b.Bytes()
}

func TestAChunkInflatesToItsSpanOrNotAtAll(t *testing.T) {
	var z Inflater
	raw := bytes.Repeat([]byte("tile"), 1000)
	for name, data := range map[string][]byte{
		"a bomb": deflated(make([]byte, 1<<20)), "too little": deflated(raw[1:]),
		"cut short": deflated(raw)[:20], "noise": {0xff, 0xff},
	} {
		if _, err := z.Append(nil, wire.Ref{Size: len(data), Span: 4000}, data); !errors.Is(err, item.ErrDamaged) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	got, err := z.Append([]byte("a "), wire.Ref{Size: len(deflated(raw)), Span: 4000}, deflated(raw))
	if err != nil || string(got) != "a "+string(raw) {
		t.Errorf("got %d bytes and %v", len(got), err)
	}
}

func TestWalkYieldsWhatCoversARange(t *testing.T) {
	leaf := func(n byte) wire.Ref { return wire.Ref{Hash: item.Hash{n}, Size: 4, Span: 10} }
	left, _ := NewManifest([]wire.Ref{leaf(0), leaf(1), leaf(2)})
	right, _ := NewManifest([]wire.Ref{leaf(3), leaf(4)})
	root, _ := NewManifest([]wire.Ref{left.Ref, right.Ref})
	held := map[item.Hash]*Manifest{root.Hash: root, left.Hash: left}
	for bounds, want := range map[[2]int64][]Place{
		{10, 20}: {{leaf(1), 10, left, 4, 10}},
		{19, 21}: {{leaf(1), 10, left, 4, 10}, {leaf(2), 20, left, 8, 20}},
		{29, 50}: {{leaf(2), 20, left, 8, 20}, {right.Ref, 30, root, int64(left.Size), 30}},
		{15, 15}: nil,
	} {
		var got []Place
		for at := range Walk(root.Ref, bounds[0], bounds[1], func(h item.Hash) *Manifest { return held[h] }) {
			got = append(got, at)
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%v: got %+v", bounds, got)
		}
	}
}

func TestInBundleCountsStoredBytes(t *testing.T) {
	parts := []wire.Ref{{Size: 4, Span: 10}, {Size: 6, Span: 20}, {Size: 5, Span: 5}}
	m, _ := NewManifest(parts)
	want := []Place{{parts[1], 10, m, 4, 10}, {parts[2], 30, m, 10, 30}}
	if got := slices.Collect(m.InBundle(4, 11)); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if name, size := m.Bundle(); name == m.Hash || name != BundleName(m.Hash) || size != 15 {
		t.Errorf("the bundle is %v, of %d bytes", name, size)
	}
}

func TestCheckTakesOnlyThePartThatIsNamed(t *testing.T) {
	m, data := NewManifest([]wire.Ref{{Size: 4, Span: 10}})
	asChunk := wire.Ref{Hash: item.Sum(data), Size: len(data), Span: int64(len(data))}
	for ref, want := range map[wire.Ref]bool{
		m.Ref:   true,
		asChunk: true,
		{Hash: m.Hash, Size: m.Size, Span: m.Span}:                  false,
		{Hash: m.Hash, Size: m.Size, Span: m.Span, Height: 2}:       false,
		{Hash: m.Hash, Size: m.Size, Span: m.Span + 1, Height: 1}:   false,
		{Hash: asChunk.Hash, Size: m.Size, Span: m.Span, Height: 1}: false,
	} {
		if got, ok := Check(ref, data); ok != want || (got != nil) != (ref == m.Ref) {
			t.Errorf("%+v: got %v, %t", ref, got, ok)
		}
	}
}

// A part is named by its bytes, so a manifest must have only one encoding.
func FuzzParseManifest(f *testing.F) {
	_, data := NewManifest([]wire.Ref{{Size: 900, Span: 9000}, {Hash: item.Hash{1}, Size: 5, Span: 5}})
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := ParseManifest(data)
		if err == nil && (!bytes.Equal(m.Encode(), data) || m.Span <= 0 || m.Hash == item.Sum(data)) {
			t.Fatalf("%x became %+v", data, m)
		}
	})
}
