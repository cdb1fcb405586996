// Package parcel is the body of a write as it travels and is kept: chunks of equal span, end to end, each
// compressed if that is worth it. It touches only the readers and writers that it is given.
package parcel

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// Chunks lists those of a parcel.
type Chunks []wire.Ref

// Pack writes the parcel of a body, and returns its chunks and the body's hash.
func Pack(to io.Writer, body io.Reader) (chunks Chunks, hash item.Hash, _ error) {
	digest, deflater := sha256.New(), new(chunk.Deflater)
	for size := 0; ; {
		// Not io.ReadFull, which cannot tell a short last chunk from a body that was cut short.
		raw, err := io.ReadAll(io.LimitReader(body, wire.MaxChunk))
		size += len(raw)
		switch {
		case err != nil:
			return nil, hash, err
		case size > wire.MaxWrite:
			return nil, hash, item.TooLargeError(wire.MaxWrite)
		case len(raw) == 0:
			return chunks, item.Hash(digest.Sum(nil)), nil
		}
		digest.Write(raw)
		packed, ref := deflater.Pack(raw)
		if _, err := to.Write(packed); err != nil {
			return nil, hash, err
		}
		chunks = append(chunks, ref)
	}
}

// Root returns what a write signs of its body.
func (c Chunks) Root() wire.Ref {
	if len(c) > 1 {
		list := wire.AppendChunks(nil, c)
		return wire.Ref{Hash: item.Sum(list), Size: len(list), Span: c.Span(), Height: 1}
	} else if len(c) == 1 {
		return c[0]
	}
	return wire.Ref{}
}

// Span returns the bytes of the body that the chunks stand for.
func (c Chunks) Span() (span int64) {
	for _, ref := range c {
		span += ref.Span
	}
	return span
}

// Size returns the bytes that they take.
func (c Chunks) Size() (size int64) {
	for _, ref := range c {
		size += int64(ref.Size)
	}
	return size
}

// Open returns the body of a parcel. Its Read fails with item.ErrDamaged if the parcel
// is not that of the chunks, and with item.ErrUnstorable if they were badly made.
func Open(parcel io.Reader, chunks Chunks) io.Reader { return &reader{parcel: parcel, chunks: chunks} }

type reader struct {
	parcel   io.Reader
	chunks   Chunks
	inflater chunk.Inflater
	ready    []byte
}

func (r *reader) Read(p []byte) (int, error) {
	if len(r.ready) == 0 {
		if err := r.next(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *reader) next() error {
	if len(r.chunks) == 0 {
		return io.EOF
	}
	ref := r.chunks[0]
	packed := make([]byte, ref.Size)
	_, err := io.ReadFull(r.parcel, packed)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	if item.Sum(packed) != ref.Hash {
		return item.ErrDamaged
	}
	r.chunks = r.chunks[1:]
	r.ready, err = r.inflater.Append(nil, ref, packed)
	if err != nil {
		return fmt.Errorf("%w: a chunk does not inflate", item.ErrUnstorable)
	}
	return nil
}
