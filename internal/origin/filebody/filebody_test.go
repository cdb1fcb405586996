package filebody

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/iotest"

	"github.com/meshcache/meshcache/internal/model/item"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func read(t *testing.T, stored []byte, d Digest) ([]byte, error) {
	path := filepath.Join(t.TempDir(), "body")
	must(t, os.WriteFile(path, stored, 0o600))
	file, err := os.Open(path)
	must(t, err)
	body, err := Open(file, d, func() {})
	if err != nil {
		file.Close()
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(io.NewSectionReader(body, 0, d.Size))
}

func TestBodiesAroundTheSizeOfABlock(t *testing.T) {
	for _, size := range []int{0, 1, blockSize - 1, blockSize, blockSize + 1, 2 * blockSize, 2*blockSize + 1} {
		want := noise(size)
		d, err := Sum(iotest.HalfReader(io.MultiReader(bytes.NewReader(want[:size/3]), bytes.NewReader(want[size/3:]))))
		must(t, err)
		if got, err := read(t, want, d); err != nil || !bytes.Equal(got, want) || d.Hash != item.Sum(want) {
			t.Errorf("%d bytes: read %d, %v", size, len(got), err)
		}
	}
}

func TestADamagedDigestPassesNoWrongByte(t *testing.T) {
	want, path := noise(2*blockSize+5), filepath.Join(t.TempDir(), "digest")
	d, err := Sum(bytes.NewReader(want))
	must(t, errors.Join(err, d.Save(path)))
	loaded, err := Load(path)
	must(t, err)
	if got, err := read(t, want, loaded); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("read %d bytes, %v", len(got), err)
	}
	saved, err := os.ReadFile(path)
	must(t, err)
	for at := 0; at < len(saved); at += 13 {
		flipped := bytes.Clone(saved)
		flipped[at] ^= 1
		for _, damaged := range [][]byte{flipped, saved[:at]} {
			must(t, os.WriteFile(path, damaged, 0o600))
			if got, err := read(t, want, d); !errors.Is(err, item.ErrGone) || !bytes.HasPrefix(want, got) {
				t.Errorf("damage at %d: read %d bytes, %v", at, len(got), err)
			}
		}
	}

	other := noise(2*blockSize + 5)
	other[0]++
	replacement, err := Sum(bytes.NewReader(other))
	must(t, errors.Join(err, replacement.Save(path)))
	if got, err := read(t, other, d); !errors.Is(err, item.ErrGone) || len(got) > 0 {
		t.Errorf("with another body and its digest: read %d bytes, %v", len(got), err)
	}
}

func FuzzHeader(f *testing.F) {
	f.Add(Digest{Size: item.MaxBody}.header())
	f.Fuzz(func(t *testing.T, b []byte) {
		if d, ok := parseHeader(b); ok && (d.Size <= 0 || d.Size > item.MaxBody || !bytes.Equal(d.header(), b)) {
			t.Errorf("%x gives %+v", b, d)
		}
	})
}
