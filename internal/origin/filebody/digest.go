package filebody

import (
	"crypto/sha256"
	"hash"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Digest is what a body was.
type Digest struct {
	Size   int64
	Hash   item.Hash
	Blocks []item.Hash // nil if there is only one, whose hash is Hash, or if they are saved
	Path   string      // of the file in which the blocks' hashes are saved, if they are
}

// Hasher makes the Digest of what is written to it.
type Hasher struct {
	size   int64
	whole  hash.Hash
	block  hash.Hash // unused in the first block, so that a small body is hashed once
	blocks []item.Hash
}

// NewHasher returns a Hasher with room for a body of the expected size, which may be 0.
func NewHasher(expected int64) *Hasher {
	h := &Hasher{whole: sha256.New(), block: sha256.New()}
	if expected > blockSize {
		h.blocks = make([]item.Hash, 0, blockCount(min(expected, item.MaxBody)))
	}
	return h
}

func blockCount(size int64) int64 { return (size + blockSize - 1) / blockSize }

// Size returns how many bytes have been written.
func (h *Hasher) Size() int64 { return h.size }

// Write fails with item.ErrTooLarge past item.MaxBody.
func (h *Hasher) Write(p []byte) (int, error) {
	if h.size+int64(len(p)) > item.MaxBody {
		return 0, item.ErrTooLarge
	}
	for rest := p; len(rest) > 0; {
		part := rest[:min(int64(len(rest)), blockSize-h.size%blockSize)]
		h.whole.Write(part)
		if h.size >= blockSize {
			h.block.Write(part)
		}
		h.size += int64(len(part))
		rest = rest[len(part):]
		switch {
		case h.size == blockSize:
			h.blocks = append(h.blocks, item.Hash(h.whole.Sum(nil)))
		case h.size%blockSize == 0:
			h.blocks = append(h.blocks, item.Hash(h.block.Sum(nil)))
			h.block.Reset()
		}
	}
	return len(p), nil
}

// ReadFrom hashes r to its end.
func (h *Hasher) ReadFrom(r io.Reader) (int64, error) {
	buf := buffers.Get().(*[blockSize]byte)
	defer buffers.Put(buf)
	// The wrappers hide the methods with which CopyBuffer would call us again, or pass over buf.
	return io.CopyBuffer(struct{ io.Writer }{h}, struct{ io.Reader }{r}, buf[:])
}

// Digest ends the body. Nothing may be written after it.
func (h *Hasher) Digest() Digest {
	d := Digest{Size: h.size, Hash: item.Hash(h.whole.Sum(nil))}
	if h.size > blockSize {
		d.Blocks = h.blocks
		if h.size%blockSize != 0 {
			d.Blocks = append(d.Blocks, item.Hash(h.block.Sum(nil)))
		}
	}
	return d
}

// Sum reads r to its end. It fails with item.ErrTooLarge past item.MaxBody.
func Sum(r io.Reader) (Digest, error) {
	h := NewHasher(0)
	if _, err := h.ReadFrom(r); err != nil {
		return Digest{}, err
	}
	return h.Digest(), nil
}
