package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"sync"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
)

// blobID names a run of chunks. IDs rise, so new chunks fill pages in order.
type blobID uint64

const chunkKeySize = 8 + 4

func (id blobID) key() []byte { return be.AppendUint64(make([]byte, 0, chunkKeySize), uint64(id)) }

func (id blobID) chunkKey(index int64) []byte { return be.AppendUint32(id.key(), uint32(index)) }

func idOf(key []byte) blobID {
	if len(key) < 8 {
		return 0
	}
	return blobID(be.Uint64(key))
}

// packedBucket returns a bucket whose pages are filled completely, and merged when half empty.
func packedBucket(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	b.FillPercent = 1
	return b
}

// putChunks stores data from off, which is a multiple of chunk.
func putChunks(b *bolt.Bucket, id blobID, chunk, off int64, data []byte) error {
	for i := off / chunk; len(data) > 0; i++ {
		n := min(int(chunk), len(data))
		if err := put(b, id.chunkKey(i), data[:n]); err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}

// deleteChunks deletes up to most chunks of id. A smaller count means that none is left.
func deleteChunks(b *bolt.Bucket, id blobID, most int) (int, error) {
	var keys [][]byte // gathered first: a cursor skips entries as it deletes
	c, prefix := b.Cursor(), id.key()
	for k, _ := c.Seek(prefix); bytes.HasPrefix(k, prefix) && len(keys) < most; k, _ = c.Next() {
		keys = append(keys, k)
	}
	for _, k := range keys {
		if err := b.Delete(k); err != nil {
			return 0, err
		}
	}
	return len(keys), nil
}

// blob locates a body in a file.
type blob struct {
	id   blobID
	size int64
	hash item.Hash
}

// blobReader reads a body of the database. Each read is its own transaction.
type blobReader struct {
	blob
	file *file
}

func (r blobReader) ReadAt(p []byte, off int64) (int, error) {
	p, eof := clip(p, off, r.size)
	if len(p) == 0 {
		return 0, eof
	}
	err := r.file.view(func(tx *bolt.Tx) error { return r.read(tx, databaseChunk, p, off) })
	if errors.Is(err, ErrDamagedFile) {
		err = fmt.Errorf("%w: %w", item.ErrDamaged, err)
	}
	if err != nil {
		return 0, err
	}
	r.file.countMapped(len(p))
	return len(p), eof
}

// read fills p from a body that is stored in chunks of some length.
func (b blob) read(tx *bolt.Tx, chunk int64, p []byte, off int64) error {
	index, skip := off/chunk, off%chunk
	want := b.id.chunkKey(index)
	c := tx.Bucket(chunksBucket).Cursor()
	k, v := c.Seek(want)
	if len(p) > blockLen {
		readAhead(v, len(p))
	}
	for ; ; k, v = c.Next() {
		if !bytes.Equal(k, want) || int64(len(v)) != min(chunk, b.size-index*chunk)+sumSize {
			return fmt.Errorf("%w: chunk %d is missing", item.ErrDamaged, index)
		}
		data, ok := stripChecksum(k, v)
		if !ok {
			return fmt.Errorf("%w: chunk %d fails its checksum", item.ErrDamaged, index)
		}
		p = p[copy(p, data[skip:]):]
		if len(p) == 0 {
			return nil
		}
		index, skip = index+1, 0
		be.PutUint32(want[8:], uint32(index))
	}
}

var buffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

func (r blobReader) checkHash() error {
	buf := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buf)
	h := sha256.New()
	if _, err := io.CopyBuffer(h, io.NewSectionReader(r, 0, r.size), buf[:]); err != nil {
		return err
	}
	if item.Hash(h.Sum(nil)) != r.hash {
		return item.ErrDamaged
	}
	return nil
}

// clip shortens p to the bytes that exist from off, and returns io.EOF if it had to.
func clip(p []byte, off, size int64) ([]byte, error) {
	switch {
	case off < 0:
		return nil, fmt.Errorf("read at the negative offset %d", off)
	case int64(len(p)) > size-off:
		return p[:max(size-off, 0)], io.EOF
	}
	return p, nil
}
