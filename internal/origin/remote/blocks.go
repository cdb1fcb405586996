package remote

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/meshcache/meshcache/internal/model/item"
)

// BlockSize is part of both stored layouts. It is well under the 1.5 MiB to
// which etcd limits a request.
const BlockSize = 256 << 10

// MaxBody is also part of both layouts, which keep the hashes of all of a body's blocks in one record.
const MaxBody = 64 << 20

var errTooLarge = fmt.Errorf("%w, the limit in PostgreSQL and etcd; a folder or the embedded database holds more", item.TooLargeError(MaxBody))

const (
	cachedBlocks   = 64
	verifiedBodies = 1024
	fetchTimeout   = 5 * time.Second
)

// Manifest describes a body.
type Manifest struct {
	Size int64
	Hash item.Hash
	Sums []byte // the SHA-256 of each block, end to end
}

// Blocks returns the number of blocks in the body.
func (m Manifest) Blocks() int { return int((m.Size + BlockSize - 1) / BlockSize) }

// split reads a body and passes each full block to store, which must not keep
// it. It returns the remainder, so that a small body is stored in one step.
func split(r io.Reader, store func(n int, block []byte) error) (m Manifest, tail []byte, err error) {
	whole := sha256.New()
	for n := 0; ; n++ {
		// ReadFull would not tell a short last block from a sender that was cut off.
		block, err := io.ReadAll(io.LimitReader(r, BlockSize))
		if err != nil {
			return m, nil, err
		}
		m.Size += int64(len(block))
		if m.Size > MaxBody {
			return m, nil, errTooLarge
		}
		if len(block) > 0 {
			sum := item.Sum(block)
			m.Sums = append(m.Sums, sum[:]...)
			whole.Write(block)
		}
		if len(block) < BlockSize {
			m.Hash = item.Hash(whole.Sum(nil))
			return m, block, nil
		}
		if err := store(n, block); err != nil {
			return m, nil, err
		}
	}
}

// Fetch gets one block of a body from the database.
type Fetch func(ctx context.Context, n int) ([]byte, error)

// Bodies keeps the blocks that were read last, since the mesh asks for a body in
// pieces much smaller than a block.
type Bodies struct {
	blocks   *lru.Cache[item.Hash, []byte]
	verified *lru.Cache[item.Hash, item.Hash] // a body's hash, to the hash of its Sums
}

// NewBodies returns an empty cache.
func NewBodies() Bodies {
	blocks, _ := lru.New[item.Hash, []byte](cachedBlocks) // fails only for a size below 1
	verified, _ := lru.New[item.Hash, item.Hash](verifiedBodies)
	return Bodies{blocks, verified}
}

// Open returns a body that checks each block against m before it hands out a byte.
func (c Bodies) Open(m Manifest, fetch Fetch) (item.Body, error) {
	if m.Size < 0 || m.Size > MaxBody || len(m.Sums) != m.Blocks()*sha256.Size {
		return nil, item.ErrDamaged
	}
	return body{c, m, fetch}, nil
}

type body struct {
	Bodies
	Manifest
	fetch Fetch
}

func (b body) block(n int) ([]byte, error) {
	sum := item.Hash(b.Sums[n*sha256.Size:])
	data, cached := b.blocks.Get(sum)
	if !cached {
		ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
		defer cancel()
		var err error
		data, err = b.fetch(ctx, n)
		if err != nil {
			return nil, err
		}
		if item.Sum(data) != sum {
			return nil, item.ErrDamaged
		}
		b.blocks.Add(sum, data)
	}
	if int64(len(data)) != min(BlockSize, b.Size-int64(n)*BlockSize) {
		return nil, item.ErrDamaged
	}
	return data, nil
}

func (b body) ReadAt(p []byte, off int64) (n int, err error) {
	if off < 0 {
		return 0, fs.ErrInvalid
	}
	for n < len(p) {
		at := off + int64(n)
		if at >= b.Size {
			return n, io.EOF
		}
		data, err := b.block(int(at / BlockSize))
		if err != nil {
			return n, err
		}
		n += copy(p[n:], data[at%BlockSize:])
	}
	return n, nil
}

func (b body) Verify() error {
	sums := item.Sum(b.Sums)
	if known, _ := b.verified.Get(b.Hash); known == sums {
		return nil
	}
	whole := sha256.New()
	for n := range b.Blocks() {
		data, err := b.block(n)
		if err != nil {
			return err
		}
		whole.Write(data)
	}
	if item.Hash(whole.Sum(nil)) != b.Hash {
		return item.ErrDamaged
	}
	b.verified.Add(b.Hash, sums)
	return nil
}

func (body) Close() error { return nil }
