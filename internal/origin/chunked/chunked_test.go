package chunked

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// oneItem is a source with one body, under any key.
type oneItem struct {
	item.Meta
	data  []byte
	opens atomic.Int32
	gate  chan struct{} // if set, Open waits for it
}

func sourceOf(data []byte) *oneItem {
	return &oneItem{Meta: item.Meta{Key: "k", Size: int64(len(data)), Hash: item.Sum(data)}, data: data}
}

func (s *oneItem) Stat(context.Context, string) (item.Meta, error) { return s.Meta, nil }

func (s *oneItem) Open(_ context.Context, _ string, h item.Hash) (item.Body, error) {
	if h != s.Hash {
		return nil, item.ErrGone
	}
	s.opens.Add(1)
	if s.gate != nil {
		<-s.gate
	}
	return partBody{bytes.NewReader(s.data)}, nil
}

// mixed returns stretches that compress, among stretches that do not.
func mixed(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	for i := range b {
		if i>>16%5 == 0 {
			b[i] %= 4
		}
	}
	return b
}

func read(t *testing.T, trees *Trees, name item.Hash, offset int64, length int) []byte {
	t.Helper()
	body, err := trees.Open(t.Context(), "k", name)
	if err != nil {
		t.Fatal(err)
	}
	defer body.Close()
	data := make([]byte, length)
	if _, err := io.ReadFull(io.NewSectionReader(body, offset, int64(length)), data); err != nil {
		t.Fatal(err)
	}
	return data
}

// rebuild reads a body as a node does: by the names of its parts, in blocks that ignore their bounds.
func rebuild(t *testing.T, trees *Trees, ref wire.Ref) (body []byte) {
	t.Helper()
	parts, packed := []wire.Ref{ref}, read(t, trees, ref.Hash, 0, ref.Size)
	if ref.Height > 0 {
		m, err := chunk.ParseManifest(packed)
		if err != nil || m.Ref != ref {
			t.Fatalf("a manifest is not the one named: %v", err)
		}
		parts, packed = m.Parts, nil
		for name, size := m.Bundle(); ref.Height == 1 && int64(len(packed)) < size; {
			packed = append(packed, read(t, trees, name, int64(len(packed)), min(wire.BlockLen, int(size)-len(packed)))...)
		}
	}
	var z chunk.Inflater
	for _, p := range parts {
		if p.Height > 0 {
			body = append(body, rebuild(t, trees, p)...)
			continue
		}
		var err error
		body, err = z.Append(body, p, packed[:p.Size])
		if err != nil || item.Sum(packed[:p.Size]) != p.Hash {
			t.Fatalf("a chunk is not the one named: %v", err)
		}
		packed = packed[p.Size:]
	}
	return body
}

func rootOf(t *testing.T, trees *Trees, s *oneItem) wire.Ref {
	t.Helper()
	root, err := trees.Root(t.Context(), s.Meta)
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestATreeGivesItsBodyBack(t *testing.T) {
	for _, c := range []struct {
		body   []byte
		height int
	}{{mixed(1000), 0}, {mixed(wire.MaxChunk), 0}, {mixed(wire.MaxChunk + 1), 1}, {mixed(3 << 20), 2}, {make([]byte, 3<<20), 2}} {
		s := sourceOf(c.body)
		root := rootOf(t, New(s, ""), s)
		// Another AP, which was never asked for the root, finds the same parts.
		if root.Height != c.height || !bytes.Equal(rebuild(t, New(s, ""), root), c.body) {
			t.Errorf("%d bytes have a tree of height %d, or do not come back", len(c.body), root.Height)
		}
	}
}

func TestASmallBodyThatDoesNotCompressTravelsWhole(t *testing.T) {
	for _, body := range [][]byte{nil, make([]byte, wire.LeastSaving), mixed(100_000)[1<<16:]} {
		s := sourceOf(body)
		trees := New(s, "")
		if root := rootOf(t, trees, s); root != (wire.Ref{}) {
			t.Errorf("%d bytes have the root %+v", len(body), root)
		}
		if _, err := trees.Open(t.Context(), "k", item.Hash{1}); !errors.Is(err, item.ErrGone) {
			t.Errorf("an unknown part gave %v", err)
		}
	}
}

func TestASlowCutGoesOnForAllWhoAsk(t *testing.T) {
	s := sourceOf(mixed(200_000))
	s.gate = make(chan struct{})
	trees := New(s, "")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for range 3 {
		if _, err := trees.Root(ended, s.Meta); !errors.Is(err, origin.ErrPending) {
			t.Fatalf("got %v", err)
		}
	}
	close(s.gate)
	if root := rootOf(t, trees, s); root.Span != s.Size || s.opens.Load() != 1 {
		t.Errorf("the root is %+v, after %d opens", root, s.opens.Load())
	}
}

func TestALargeTreeOutlastsARestartButNotDamage(t *testing.T) {
	s, dir := sourceOf(bytes.Repeat(mixed(1<<20), quickBytes>>20+1)), t.TempDir()
	root := rootOf(t, New(s, dir), s)
	trees := New(s, dir)
	if again := rootOf(t, trees, s); again != root || s.opens.Load() != 1 {
		t.Fatalf("after a restart the root is %+v, after %d opens", again, s.opens.Load())
	}
	path := folder(dir).pathOf(s.Hash)
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, damaged := range [][]byte{file[:len(file)/2], slices.Concat(file[:len(file)-40], []byte{^file[len(file)-40]}, file[len(file)-39:])} {
		if err := os.WriteFile(path, damaged, 0o600); err != nil {
			t.Fatal(err)
		}
		// The AP that has the file in use finds out too.
		if m, err := chunk.ParseManifest(read(t, trees, root.Hash, 0, root.Size)); err != nil || m.Ref != root {
			t.Errorf("the root was read from a damaged file: %v", err)
		}
		if _, err := readTree(bufio.NewReader(bytes.NewReader(damaged)), s.Hash); err == nil {
			t.Error("a damaged file was loaded")
		}
	}
}

func FuzzReadTree(f *testing.F) {
	s, file := sourceOf(mixed(100_000)), new(bytes.Buffer)
	sum := newSum(s.Hash)
	want, err := writeTree(io.MultiWriter(file, sum), s.Hash, io.NewSectionReader(bytes.NewReader(s.data), 0, s.Size))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sum.Sum(file.Bytes()))
	f.Fuzz(func(t *testing.T, file []byte) {
		if got, err := readTree(bufio.NewReader(bytes.NewReader(file)), s.Hash); err == nil && got.root != want.root {
			t.Fatalf("the root %+v was believed", got.root)
		}
	})
}
