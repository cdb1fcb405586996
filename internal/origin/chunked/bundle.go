package chunked

import (
	"fmt"
	"io"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// bundle reads the chunks of one manifest, end to end, out of the body that they were cut from.
type bundle struct {
	item.Body
	manifest *chunk.Manifest
	offset   int64  // of the manifest in the body
	differs  func() // told that a chunk now compresses otherwise, as it may after an upgrade
}

func (b *bundle) ReadAt(p []byte, off int64) (n int, err error) {
	places := slices.Collect(b.manifest.InBundle(off, off+int64(len(p))))
	for len(places) > 0 && n < len(p) && err == nil {
		var more int
		first := places[0]
		skip := off + int64(n) - first.Within
		if first.Compressed() {
			more, err = b.readCompressed(p[n:], first, skip)
			places = places[1:]
		} else {
			// A run of plain chunks is just a stretch of the body.
			length := -skip
			for ; len(places) > 0 && !places[0].Compressed(); places = places[1:] {
				length += places[0].Span
			}
			more, err = b.readFull(p[n:n+int(min(length, int64(len(p)-n)))], first.Offset+skip)
		}
		n += more
	}
	if n < len(p) && err == nil {
		err = io.EOF
	}
	return n, err
}

func (b *bundle) readFull(p []byte, off int64) (int, error) {
	return io.ReadFull(io.NewSectionReader(b.Body, b.offset+off, int64(len(p))), p)
}

func (b *bundle) readCompressed(p []byte, at chunk.Place, skip int64) (int, error) {
	raw := make([]byte, at.Span)
	if _, err := b.readFull(raw, at.Offset); err != nil {
		return 0, err
	}
	packed, ref := pack(raw)
	if ref != at.Ref {
		b.differs()
		return 0, fmt.Errorf("%w: a chunk is no longer what its manifest says", item.ErrGone)
	}
	return copy(p, packed[skip:]), nil
}

// Verify leaves the checking to ReadAt, and to the reader of each chunk.
func (*bundle) Verify() error { return nil }
