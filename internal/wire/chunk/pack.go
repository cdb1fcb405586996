package chunk

import (
	"bytes"

	"github.com/klauspost/compress"
	"github.com/klauspost/compress/flate"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// level is part of what a chunk's name depends on, so APs that differ in it share no chunks.
const level = 7

// Deflater makes chunks. The zero value is ready, and reuses its memory.
type Deflater struct{ w *flate.Writer }

// Pack returns raw as it travels, compressed if that saves a sixteenth; and the name of that.
func (z *Deflater) Pack(raw []byte) ([]byte, wire.Ref) {
	packed := raw
	// Most bytes are of pictures and archives, and this passes over them quickly.
	if compress.ShannonEntropyBits(raw) <= len(raw)*8*31/32 {
		if deflated := z.deflate(raw); len(deflated) < len(raw)-len(raw)/16 {
			packed = deflated
		}
	}
	return packed, wire.Ref{Hash: item.Sum(packed), Size: len(packed), Span: int64(len(raw))}
}

func (z *Deflater) deflate(raw []byte) []byte {
	if z.w == nil {
		z.w, _ = flate.NewWriter(nil, level) // only a wrong level fails
	}
	var b bytes.Buffer
	z.w.Reset(&b)
	_, _ = z.w.Write(raw) // a buffer takes all
	_ = z.w.Close()
	return b.Bytes()
}
