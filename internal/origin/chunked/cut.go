package chunked

import (
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/restic/chunker"

	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// Chunks end where the content says, so an edit changes only those that it touches. Longer
// ones compress better and cost less to keep; shorter ones make edits and ranges cheaper.
// APs that differ in these values serve the same bodies, but share no chunks.
const (
	polynomial = chunker.Pol(0x3DA3358B4DC173)
	minChunk   = 8 << 10
	meanBits   = 12 // a chunk goes on past minChunk for 4 KiB, on average
	maxChunk   = 32 << 10
)

// Manifests end likewise, at a part that is chosen by its hash.
const (
	minRefs  = 16
	meanRefs = 48 // beyond minRefs
)

var chunkers = sync.Pool{New: func() any { return chunker.New(nil, polynomial) }}

var deflaters = sync.Pool{New: func() any { return new(chunk.Deflater) }}

func pack(raw []byte) ([]byte, wire.Ref) {
	z := deflaters.Get().(*chunk.Deflater)
	defer deflaters.Put(z)
	return z.Pack(raw)
}

// Finding where chunks end is serial, but compressing and hashing them is not. So that is done in
// batches, a few of which may be under way at once.
const (
	batchBytes = 256 << 10
	maxBatches = 4
)

var batchBuffers = sync.Pool{New: func() any { return new([batchBytes]byte) }}

// cut reads a body that is longer than one chunk, and passes each manifest to emit, the root last.
func cut(body io.Reader, emit func(*chunk.Manifest, []byte) error) error {
	c := chunkers.Get().(*chunker.Chunker)
	defer chunkers.Put(c)
	c.ResetWithBoundaries(body, polynomial, minChunk, maxChunk)
	c.SetAverageBits(meanBits)
	lowest := &tier{emit: emit}
	var batches []<-chan []wire.Ref // oldest first
	for ended := false; !ended || len(batches) > 0; {
		if !ended && len(batches) < maxBatches {
			batch, err := packBatch(c)
			ended = errors.Is(err, io.EOF)
			if err != nil && !ended {
				return err
			}
			batches = append(batches, batch)
			continue
		}
		for _, ref := range <-batches[0] {
			if err := lowest.add(ref); err != nil {
				return err
			}
		}
		batches = batches[1:]
	}
	return lowest.finish()
}

// packBatch reads the next chunks, and names them in the background. An error, or io.EOF, comes after those chunks.
func packBatch(c *chunker.Chunker) (_ <-chan []wire.Ref, err error) {
	buf := batchBuffers.Get().(*[batchBytes]byte)
	var chunks [][]byte
	for free := buf[:]; len(free) >= maxChunk; {
		var next chunker.Chunk
		next, err = c.Next(free)
		if err != nil {
			break
		}
		chunks, free = append(chunks, next.Data), free[next.Length:]
	}
	named := make(chan []wire.Ref, 1)
	go func() {
		defer batchBuffers.Put(buf)
		refs := make([]wire.Ref, len(chunks))
		for i, raw := range chunks {
			_, refs[i] = pack(raw)
		}
		named <- refs
	}()
	return named, err
}

// tier gathers the parts of one height into manifests.
type tier struct {
	emit    func(*chunk.Manifest, []byte) error
	pending []wire.Ref
	above   *tier // nil while one manifest can hold them all
}

func (t *tier) add(ref wire.Ref) error {
	t.pending = append(t.pending, ref)
	if len(t.pending) <= wire.MaxRefs {
		return nil
	}
	if t.above == nil {
		t.above = &tier{emit: t.emit}
	}
	return t.closeManifest()
}

func (t *tier) closeManifest() error {
	n := min(len(t.pending), wire.MaxRefs)
	for i := minRefs; i < n; i++ {
		if wire.TagOf(t.pending[i-1].Hash)%meanRefs == 0 {
			n = i
		}
	}
	m, data := chunk.NewManifest(slices.Clone(t.pending[:n]))
	t.pending = slices.Delete(t.pending, 0, n)
	if err := t.emit(m, data); err != nil {
		return err
	}
	return t.above.add(m.Ref)
}

func (t *tier) finish() error {
	if t.above == nil {
		return t.emit(chunk.NewManifest(t.pending))
	}
	for len(t.pending) > 0 {
		if err := t.closeManifest(); err != nil {
			return err
		}
	}
	return t.above.finish()
}
