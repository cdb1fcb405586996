// Package filebody serves a body from a file that may change or be corrupted while it is open.
// It touches only the files that it is given.
//
// Invariant: every byte that a Body returns is from a block that had the same
// hash when the whole file was hashed.
//
// The tree of package chunked cannot replace these hashes. It names chunks by their compressed bytes,
// so listing a file, or checking a read on the gateway, would mean compressing it.
package filebody

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	blockSize = 64 << 10
	// Large is the size past which reading a whole file takes too long for a request to wait on it.
	Large = 8 << 20
)

var buffers = sync.Pool{New: func() any { return new([blockSize]byte) }}

// Body implements item.Body.
type Body struct {
	file    *os.File
	saved   *os.File // the blocks' hashes, if the digest does not hold them
	digest  Digest
	differs func()
}

// Open returns the body that d describes, which then owns file. It fails with item.ErrGone if
// d was saved and has been lost. differs is told when the file is found not to match.
func Open(file *os.File, d Digest, differs func()) (*Body, error) {
	b := &Body{file: file, digest: d, differs: differs}
	if d.Path == "" {
		return b, nil
	}
	saved, found, err := openSaved(d.Path)
	if err == nil && (found.Hash != d.Hash || found.Size != d.Size) {
		saved.Close()
		err = errBadDigest
	}
	if errors.Is(err, errBadDigest) || errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w: %w", item.ErrGone, err)
	}
	if err != nil {
		return nil, err
	}
	b.saved = saved
	return b, nil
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
		if at >= b.digest.Size {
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

func (b *Body) blockHash(i int64) (h item.Hash, err error) {
	switch {
	case b.saved != nil:
		_, err = b.saved.ReadAt(h[:], int64(headerSize)+i*sha256.Size)
		return h, err
	case b.digest.Blocks != nil:
		return b.digest.Blocks[i], nil
	}
	return b.digest.Hash, nil
}

func (b *Body) block(i int64, buf *[blockSize]byte) ([]byte, error) {
	want, err := b.blockHash(i)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	n, err := b.file.ReadAt(buf[:min(b.digest.Size-i*blockSize, blockSize)], i*blockSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if item.Sum(buf[:n]) != want {
		b.differs()
		return nil, fmt.Errorf("%w: %w", item.ErrGone, item.ErrDamaged)
	}
	return buf[:n], nil
}

// Verify implements item.Body. Of a Large body it checks the first block, and leaves the rest to ReadAt.
func (b *Body) Verify() error {
	blocks := blockCount(b.digest.Size)
	if b.digest.Size > Large {
		blocks = 1
	}
	buf := buffers.Get().(*[blockSize]byte)
	defer buffers.Put(buf)
	for i := range blocks {
		if _, err := b.block(i, buf); err != nil {
			return err
		}
	}
	return nil
}

// Close implements item.Body.
func (b *Body) Close() error {
	if b.saved != nil {
		b.saved.Close() // it was only read
	}
	return b.file.Close()
}
