package daemon

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

var inflaters = sync.Pool{New: func() any { return new(chunk.Inflater) }}

// body is an item.Body that starts with the chunks of an Answer, and pulls others as they are read.
type body struct {
	n      *node
	ctx    context.Context // of the read: ReadAt has none
	id     engine.ReadID
	size   int64
	ranges []item.Range // that the reader means to read

	mu       sync.Mutex
	open     bool // the engine's read is, and takes Pull
	chunks   []fetch.Chunk
	plain    []byte // of one chunk,
	plainAt  int64  // which has this offset
	inflated []byte // its memory serves each compressed chunk in turn
}

func (b *body) ReadAt(p []byte, off int64) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for n < len(p) {
		at := off + int64(n)
		if at < 0 || at >= b.size {
			return n, io.EOF
		}
		if at < b.plainAt || at >= b.plainAt+int64(len(b.plain)) {
			if err := b.seek(at); err != nil {
				return n, err
			}
		}
		n += copy(p[n:], b.plain[at-b.plainAt:])
	}
	return n, nil
}

// seek makes plain the chunk at an offset.
func (b *body) seek(at int64) (err error) {
	i := slices.IndexFunc(b.chunks, func(c fetch.Chunk) bool { return c.Offset <= at && at < c.End() })
	if i < 0 {
		if err := b.pull(at); err != nil {
			return err
		}
		i = 0
	}
	c := b.chunks[i]
	b.plain, b.plainAt = c.Data, c.Offset
	if c.Compressed() {
		z := inflaters.Get().(*chunk.Inflater)
		defer inflaters.Put(z)
		b.inflated, err = z.Append(b.inflated[:0], c.Ref, c.Data)
		b.plain = b.inflated
	}
	return err
}

// pull gets the chunk at an offset, and perhaps some that follow it.
func (b *body) pull(at int64) error {
	pull := engine.Pull{ID: b.id, Offset: at, End: b.size}
	for _, r := range b.ranges {
		if from, to := r.Within(b.size); from <= at && at < to {
			pull.End = to
			break
		}
	}
	b.chunks, b.plain = nil, nil // or they would stay in memory through the wait
	a, err := b.n.ask(b.ctx, b.id, pull, nil)
	b.chunks, b.open = a.Chunks, err == nil
	return err
}

// Verify has nothing to do, since the engine hands over only chunks that it has checked.
func (b *body) Verify() error { return nil }

func (b *body) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open {
		b.n.cancel(b.id)
	}
	b.open, b.chunks, b.plain = false, nil, nil
	return nil
}
