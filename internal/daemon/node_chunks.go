package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

var inflaters = sync.Pool{New: func() any { return new(chunk.Inflater) }}

// openChunk is a chunk that the engine has handed over. If it came without its data, that was
// opened at once, since the engine may evict it in its very next effect.
type openChunk struct {
	engine.Chunk
	stored item.Body // nil if the store has lost it
}

// batch answers a Pull.
type batch struct {
	chunks []openChunk
	err    error
}

func (n *node) openChunks(chunks []engine.Chunk) []openChunk {
	open := make([]openChunk, len(chunks))
	for i, c := range chunks {
		open[i].Chunk = c
		if c.Data == nil {
			open[i].stored, _ = n.store.Open(c.Hash)
		}
	}
	return open
}

func closeChunks(chunks []openChunk) {
	for _, c := range chunks {
		if c.stored != nil {
			c.stored.Close()
		}
	}
}

// packed returns the chunk as it travels. One that the store has lost is reported to the engine.
func (n *node) packed(c openChunk) ([]byte, error) {
	if c.Data != nil {
		return c.Data, nil
	}
	data, err := make([]byte, c.Size), item.ErrGone
	if c.stored != nil {
		_, err = io.ReadFull(io.NewSectionReader(c.stored, 0, int64(c.Size)), data)
	}
	if err == nil && item.Sum(data) != c.Hash {
		err = item.ErrDamaged
	}
	if err != nil {
		n.submit(engine.Damaged{Hash: c.Hash})
		return nil, err
	}
	return data, nil
}

func inflate(b []byte, ref wire.Ref, data []byte) ([]byte, error) {
	z := inflaters.Get().(*chunk.Inflater)
	defer inflaters.Put(z)
	return z.Append(b, ref, data)
}

func (n *node) loadChunks(e engine.LoadChunks) {
	chunks := make([]engine.Chunk, len(e.Chunks))
	for i, ref := range e.Chunks {
		chunks[i].Ref = ref
	}
	open := n.openChunks(chunks)
	n.background(func() engine.Event {
		defer closeChunks(open)
		var all []byte
		for _, c := range open {
			data, err := n.packed(c)
			if err == nil && e.Inflate {
				all, err = inflate(all, c.Ref, data)
			} else {
				all = append(all, data...)
			}
			if err != nil {
				return engine.Loaded{ID: e.ID, Err: err}
			}
		}
		return engine.Loaded{ID: e.ID, Data: all}
	})
}

// handOver gives the engine's Chunks to the body that has pulled them, if that still waits.
func (n *node) handOver(e engine.Chunks) {
	puller := n.pullers[e.ID]
	delete(n.pullers, e.ID)
	switch {
	case puller == nil:
	case e.Failure != nil:
		puller <- batch{err: e.Failure}
	default:
		puller <- batch{chunks: n.openChunks(e.List)}
	}
}

// chunkedBody is an item.Body whose chunks are pulled from the engine as they are read.
type chunkedBody struct {
	n      *node
	id     engine.ReadID
	size   int64
	ctx    context.Context // of the read: ReadAt has none
	ranges []item.Range    // that the reader means to read

	mu      sync.Mutex
	more    bool // the engine's read is open
	chunks  []openChunk
	pulled  chan batch
	current engine.Chunk // the one that plain has
	plain   []byte
	spare   []byte // for inflating
}

func (b *chunkedBody) ReadAt(p []byte, off int64) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for n < len(p) {
		at := off + int64(n)
		if at < 0 || at >= b.size {
			return n, io.EOF
		}
		if at < b.current.Offset || at >= b.current.End() {
			if err := b.seek(at); err != nil {
				return n, err
			}
		}
		n += copy(p[n:], b.plain[at-b.current.Offset:])
	}
	return n, nil
}

// seek makes the chunk at an offset the current one. One that has been lost is pulled again.
func (b *chunkedBody) seek(at int64) (err error) {
	b.current = engine.Chunk{}
	for range maxRereads + 1 {
		i := slices.IndexFunc(b.chunks, func(c openChunk) bool { return c.Offset <= at && at < c.End() })
		if i >= 0 {
			err = b.unpack(b.chunks[i])
		}
		if i >= 0 && !errors.Is(err, item.ErrGone) && !errors.Is(err, item.ErrDamaged) {
			return err
		}
		if err := b.pull(at); err != nil {
			return err
		}
	}
	return fmt.Errorf("this node's disk keeps losing a chunk: %w", err)
}

func (b *chunkedBody) unpack(c openChunk) (err error) {
	b.plain, err = b.n.packed(c)
	if err == nil && c.Compressed() {
		b.spare, err = inflate(b.spare[:0], c.Ref, b.plain)
		b.plain = b.spare
	}
	if err == nil {
		b.current = c.Chunk
	}
	return err
}

func (b *chunkedBody) pull(at int64) error {
	if !b.more {
		return item.ErrGone
	}
	closeChunks(b.chunks)
	b.chunks = nil
	pull := engine.Pull{ID: b.id, Offset: at, End: b.size}
	for _, r := range b.ranges {
		if from, to := r.Within(b.size); from <= at && at < to {
			pull.End = to
			break
		}
	}
	b.n.post(func() {
		b.n.pullers[b.id] = b.pulled
		b.n.handle(pull)
	})
	select {
	case got := <-b.pulled:
		b.chunks = got.chunks
		return got.err
	case <-b.n.stopped:
		return api.ErrStopping
	case <-b.ctx.Done():
		b.cancel()
		return b.ctx.Err()
	}
}

// Verify checks the chunks that are in hand. Each later one is checked as it is read.
func (b *chunkedBody) Verify() (err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, c := range b.chunks {
		data, lost := b.n.packed(c)
		err = cmp.Or(lost, err)
		// Only the first stays in memory, since many answers may wait on slow clients.
		if i == 0 {
			b.chunks[0].Data = data
		}
	}
	return err
}

func (b *chunkedBody) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	closeChunks(b.chunks)
	b.chunks, b.current = nil, engine.Chunk{}
	b.cancel()
	return nil
}

// cancel ends the engine's read. It does not wait, since the loop itself may close a body.
func (b *chunkedBody) cancel() {
	if !b.more {
		return
	}
	b.more = false
	go b.n.post(func() {
		delete(b.n.pullers, b.id)
		b.n.handle(engine.Cancel{ID: b.id})
		if len(b.pulled) > 0 {
			closeChunks((<-b.pulled).chunks)
		}
	})
}
