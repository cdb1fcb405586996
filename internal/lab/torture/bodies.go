package torture

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// tallTree is a size at which a body needs manifests of manifests.
const tallTree = 1_800_000

// body returns nil to delete, a body that some key has had before, an edit of one, or a new one.
func (w *workload) body() []byte {
	switch {
	case w.rng.chance(0.12):
		return nil
	case len(w.written) > 0 && w.rng.chance(0.2):
		return pick(w.rng, w.written...)
	case len(w.written) > 0 && w.rng.chance(0.2):
		old := pick(w.rng, w.written...)
		at := w.rng.IntN(len(old) + 1)
		return slices.Concat(old[:at], w.noise(1+w.rng.IntN(50)), old[min(at+w.rng.IntN(50), len(old)):])
	case w.largest > wire.MaxChunk && w.rng.chance(0.03):
		// One that repeats itself is cheap to send, and has the same part in many places.
		return bytes.Repeat(w.text(tallTree/30), 30)
	}
	size := pick(w.rng, 1+w.rng.IntN(100), w.rng.IntN(min(w.largest, 5000)), w.rng.IntN(w.largest))
	if w.rng.chance(0.15) {
		size = pick(w.rng, 0, 0, wire.PieceLen-1, wire.PieceLen, wire.PieceLen+1, 2*wire.PieceLen)
	}
	if w.rng.chance(w.wordy) {
		return w.text(size)
	}
	return w.noise(size)
}

func (w *workload) noise(size int) []byte {
	body := make([]byte, 0, size+8)
	for len(body) < size {
		body = binary.LittleEndian.AppendUint64(body, w.rng.Uint64())
	}
	return body[:size]
}

// text returns bytes that compress to about a third.
func (w *workload) text(size int) []byte {
	body := w.noise(size)
	for line := range slices.Chunk(body, 120) {
		clear(line[len(line)/3:])
	}
	return body
}

// span returns what a read wants of its item: mostly all of it.
func (w *workload) span() item.Range {
	if w.rng.chance(0.75) {
		return item.Range{}
	}
	offset, length := w.rng.Int64N(int64(w.largest)), w.rng.Int64N(int64(w.largest)/4)
	return pick(w.rng, item.Range{Offset: offset, Length: length}, item.Range{Offset: offset / 8, Length: length}, item.Range{Offset: offset}, item.Range{Offset: -1 - length})
}
