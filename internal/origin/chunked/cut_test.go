package chunked

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/restic/chunker"

	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

func ignore(*chunk.Manifest, []byte) error { return nil }

func TestBatchesLeaveChunksWholeAndInOrder(t *testing.T) {
	for _, size := range []int{wire.MaxChunk + 1, batchBytes, 2*maxBatches*batchBytes + 1} {
		body := mixed(size)
		var got, want []wire.Ref
		c := chunker.NewWithBoundaries(bytes.NewReader(body), polynomial, minChunk, maxChunk)
		c.SetAverageBits(meanBits)
		for next, err := c.Next(nil); err == nil; next, err = c.Next(nil) {
			_, ref := pack(next.Data)
			want = append(want, ref)
		}
		err := cut(bytes.NewReader(body), func(m *chunk.Manifest, _ []byte) error {
			if m.Height == 1 {
				got = append(got, m.Parts...)
			}
			return nil
		})
		if err != nil || len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%d bytes give %d chunks (%v), not the same %d as one by one", size, len(got), err, len(want))
		}
	}
}

func TestACutFailsWithItsBody(t *testing.T) {
	broken := errors.New("the disk is gone")
	body := io.MultiReader(bytes.NewReader(mixed(3*batchBytes)), iotest.ErrReader(broken))
	if err := cut(body, ignore); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

// With -cpu 1,2 this shows what a second core gains.
func BenchmarkCut(b *testing.B) {
	body := mixed(16 << 20)
	b.SetBytes(int64(len(body)))
	for b.Loop() {
		if err := cut(bytes.NewReader(body), ignore); err != nil {
			b.Fatal(err)
		}
	}
}
