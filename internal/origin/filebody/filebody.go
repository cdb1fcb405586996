// Package filebody serves a body from a file that may change or be corrupted while it is open.
// It only reads the files that it is given.
//
// Invariant: every byte that a Body returns is from a block that had the same
// hash when the whole file was hashed.
package filebody

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/meshcache/meshcache/internal/model/item"
)

const blockSize = 64 << 10

var buffers = sync.Pool{New: func() any { return new([blockSize]byte) }}

// Digest is what a body was.
type Digest struct {
	Size   int64
	Hash   item.Hash
	Blocks []item.Hash // nil if there is only one, whose hash is Hash
}

// Sum reads r to its end. It fails with item.ErrTooLarge past item.MaxBody.
func Sum(r io.Reader) (d Digest, err error) {
	buf := buffers.Get().(*[blockSize]byte)
	defer buffers.Put(buf)
	whole := sha256.New()
	for err == nil {
		var n int
		n, err = fill(r, buf[:])
		if err != nil && !errors.Is(err, io.EOF) {
			return Digest{}, err
		}
		d.Size += int64(n)
		if d.Size > item.MaxBody {
			return Digest{}, item.ErrTooLarge
		}
		whole.Write(buf[:n])
		if n > 0 && d.Size >= blockSize {
			d.Blocks = append(d.Blocks, item.Sum(buf[:n]))
		}
	}
	d.Hash = item.Hash(whole.Sum(nil))
	return d, nil
}

// fill differs from io.ReadFull in keeping a short last block apart from a
// reader that fails with io.ErrUnexpectedEOF.
func fill(r io.Reader, p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = r.Read(p[n:])
		n += more
	}
	return n, err
}

// Body implements item.Body. It owns its file.
type Body struct {
	File    *os.File
	Digest  Digest
	Differs func() // told that the file no longer matches
}

// ReadAt fails with an error that is both item.ErrDamaged and item.ErrGone if the file differs.
func (b *Body) ReadAt(p []byte, off int64) (n int, err error) {
	if off < 0 {
		return 0, fmt.Errorf("read at the negative offset %d", off)
	}
	buf := buffers.Get().(*[blockSize]byte)
	defer buffers.Put(buf)
	for n < len(p) {
		at := off + int64(n)
		if at >= b.Digest.Size {
			return n, io.EOF
		}
		block, err := b.block(at/blockSize, buf)
		if err != nil {
			return n, err
		}
		n += copy(p[n:], block[at%blockSize:])
	}
	return n, nil
}

func (b *Body) block(i int64, buf *[blockSize]byte) ([]byte, error) {
	want := b.Digest.Hash
	if b.Digest.Blocks != nil {
		want = b.Digest.Blocks[i]
	}
	n, err := b.File.ReadAt(buf[:min(b.Digest.Size-i*blockSize, blockSize)], i*blockSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if item.Sum(buf[:n]) != want {
		b.Differs()
		return nil, fmt.Errorf("%w: %w", item.ErrGone, item.ErrDamaged)
	}
	return buf[:n], nil
}

// Verify implements item.Body.
func (b *Body) Verify() error {
	buf := buffers.Get().(*[blockSize]byte)
	defer buffers.Put(buf)
	for i := int64(0); i*blockSize < b.Digest.Size; i++ {
		if _, err := b.block(i, buf); err != nil {
			return err
		}
	}
	return nil
}

// Close implements item.Body.
func (b *Body) Close() error { return b.File.Close() }
