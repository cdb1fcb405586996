package parcel

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// sample is half noise and half zeros, so that only some chunks are compressed.
func sample(size int) []byte {
	body := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body[:size/2])
	return body
}

func TestABodyComesBackAsItWas(t *testing.T) {
	for _, size := range []int{0, 1, wire.MaxChunk, wire.MaxChunk + 1, 4 * wire.MaxChunk} {
		body, packed := sample(size), new(bytes.Buffer)
		chunks, hash, err := Pack(packed, bytes.NewReader(body))
		root := chunks.Root()
		if err != nil || hash != item.Sum(body) || chunks.Size() != int64(packed.Len()) || root.Span != int64(size) || root.Height > 0 != (size > wire.MaxChunk) {
			t.Fatalf("%d bytes: the root is %+v: %v", size, root, err)
		}
		if got, err := io.ReadAll(Open(packed, chunks)); err != nil || !bytes.Equal(got, body) {
			t.Errorf("%d bytes came back as %d: %v", size, len(got), err)
		}
	}
}

func TestABodyThatIsCutShortIsNotPacked(t *testing.T) {
	body := io.MultiReader(bytes.NewReader(sample(100)), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, _, err := Pack(io.Discard, body); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func FuzzADamagedParcelGivesNoWrongByte(f *testing.F) {
	body, packed := sample(2*wire.MaxChunk), new(bytes.Buffer)
	chunks, _, err := Pack(packed, bytes.NewReader(body))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(uint(packed.Len()-1), []byte{})
	f.Add(uint(5), []byte("rot"))
	f.Fuzz(func(t *testing.T, at uint, rest []byte) {
		damaged := append(bytes.Clone(packed.Bytes()[:at%uint(packed.Len())]), rest...)
		got, err := io.ReadAll(Open(bytes.NewReader(damaged), chunks))
		if !bytes.HasPrefix(body, got) || len(got) < len(body) && !errors.Is(err, item.ErrDamaged) {
			t.Fatalf("got %d bytes, and %v", len(got), err)
		}
	})
}
