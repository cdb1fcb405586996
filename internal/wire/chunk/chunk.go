// Package chunk reads a body that is kept as a tree. The leaves are chunks, and the
// branches are manifests, which list parts by their hashes. So the signed root vouches for each
// part by itself, and bodies that have a part in common share it. It touches nothing outside itself.
package chunk

import (
	"bytes"
	"compress/flate"
	"crypto/sha512"
	"errors"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Manifest is a branch of a tree.
type Manifest struct {
	wire.Ref
	Parts []wire.Ref
}

// NewManifest returns the manifest of parts, and its encoding.
func NewManifest(parts []wire.Ref) (*Manifest, []byte) {
	data := wire.AppendManifest(nil, parts)
	return manifestOf(parts, data), data
}

// ParseManifest reads a manifest. It is the one that a parent names if its Ref is equal.
func ParseManifest(data []byte) (*Manifest, error) {
	parts, err := wire.ParseManifest(data)
	if err != nil {
		return nil, err
	}
	return manifestOf(parts, data), nil
}

// A manifest has a hash function of its own, so that no chunk can have its name.
func manifestOf(parts []wire.Ref, data []byte) *Manifest {
	m := &Manifest{wire.Ref{Hash: sha512.Sum512_256(data), Size: len(data), Height: parts[0].Height + 1}, parts}
	for _, p := range parts {
		m.Span += p.Span
	}
	return m
}

// Encode returns what ParseManifest reads.
func (m *Manifest) Encode() []byte { return wire.AppendManifest(nil, m.Parts) }

// Bundle names the chunks of a manifest of height 1, end to end. They travel as ranges of that
// one body, which costs no frame and no request for each chunk.
func (m *Manifest) Bundle() (name item.Hash, size int64) {
	for _, p := range m.Parts {
		size += int64(p.Size)
	}
	return BundleName(m.Hash), size
}

// BundleName returns the name of the bundle of the manifest with a hash.
func BundleName(manifest item.Hash) item.Hash { return sha512.Sum512_256(manifest[:]) }

// Check reports whether data is the part that ref names, and returns that if it is a manifest.
func Check(ref wire.Ref, data []byte) (*Manifest, bool) {
	if ref.Height == 0 {
		return nil, item.Sum(data) == ref.Hash
	}
	m, err := ParseManifest(data)
	if err != nil || m.Ref != ref {
		return nil, false
	}
	return m, true
}

// Inflater restores the bytes of the body from chunks. The zero value is ready, and reuses its memory.
type Inflater struct{ r io.ReadCloser }

// Append adds what the chunk stands for to b. That is never more than ref.Span bytes, whatever data holds.
func (z *Inflater) Append(b []byte, ref wire.Ref, data []byte) ([]byte, error) {
	if !ref.Compressed() {
		return append(b, data...), nil
	}
	if z.r == nil {
		z.r = flate.NewReader(nil)
	}
	_ = z.r.(flate.Resetter).Reset(bytes.NewReader(data), nil) // it cannot fail
	b = append(b, make([]byte, ref.Span)...)
	_, err := io.ReadFull(z.r, b[len(b)-int(ref.Span):])
	if err == nil {
		if n, end := z.r.Read(make([]byte, 1)); n > 0 || !errors.Is(end, io.EOF) {
			err = errors.New("it does not end where it should")
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%w: inflate a chunk: %w", item.ErrDamaged, err)
	}
	return b, nil
}
