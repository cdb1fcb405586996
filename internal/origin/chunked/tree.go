package chunked

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// lengthSize is that of the length before each manifest in a tree's records.
const lengthSize = 2

// tree finds the manifests of one body by their names, and by those of their bundles.
type tree struct {
	body      item.Hash
	root      wire.Ref // zero if the body is one plain chunk
	records   []byte   // the manifests, each after its length; or the root, if that is a chunk
	path      string   // of the file that has the records instead
	locations map[wire.Tag]location

	written, covered int64 // bytes of records, and of the body, so far
}

type location struct {
	record int64
	offset int64 // in the body, of a manifest that has a bundle
	size   int32
}

func (t *tree) memory() int64 { return int64(256 + len(t.records) + 64*len(t.locations)) }

func oneChunk(h item.Hash, body *io.SectionReader) (*tree, error) {
	raw := make([]byte, body.Size())
	if _, err := io.ReadFull(body, raw); err != nil {
		return nil, err
	}
	packed, ref := pack(raw)
	if len(raw)-len(packed) < wire.LeastSaving {
		return &tree{body: h}, nil
	}
	return &tree{body: h, root: ref, records: bytes.Clone(packed)}, nil
}

// writeTree cuts a body, and writes the records of its tree to w.
func writeTree(w io.Writer, h item.Hash, body *io.SectionReader) (*tree, error) {
	t := &tree{body: h, locations: map[wire.Tag]location{}}
	err := cut(body, func(m *chunk.Manifest, data []byte) error {
		t.add(m)
		_, err := w.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(data))), data...))
		return err
	})
	if err == nil && t.root.Span != body.Size() {
		err = fmt.Errorf("%w: it ends after %d of %d bytes", item.ErrDamaged, t.root.Span, body.Size())
	}
	return t, err
}

// add notes the next manifest of the records. The last is the root.
func (t *tree) add(m *chunk.Manifest) {
	at := location{record: t.written + lengthSize, offset: t.covered, size: int32(m.Size)}
	t.root, t.written, t.locations[wire.TagOf(m.Hash)] = m.Ref, at.record+int64(m.Size), at
	if m.Height == 1 {
		name, _ := m.Bundle()
		t.locations[wire.TagOf(name)] = at
		t.covered += m.Span
	}
}

func (t *tree) has(part item.Hash) bool {
	_, ok := t.locations[wire.TagOf(part)]
	return ok || t.root.Size > 0 && t.root.Hash == part
}

// manifest returns the manifest that has the name, or whose bundle has, and its offset in the body.
func (t *tree) manifest(name item.Hash) (*chunk.Manifest, int64, error) {
	at := t.locations[wire.TagOf(name)]
	data, err := t.read(at)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: %w: %w", item.ErrGone, item.ErrDamaged, err)
	}
	m, err := chunk.ParseManifest(data)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: %w: %w", item.ErrGone, item.ErrDamaged, err)
	}
	switch bundle, _ := m.Bundle(); {
	case m.Hash == name, bundle == name && m.Height == 1:
		return m, at.offset, nil
	case t.locations[wire.TagOf(m.Hash)] == at:
		return nil, 0, item.ErrGone // the name only begins like one of ours
	}
	return nil, 0, fmt.Errorf("%w: %w: %s", item.ErrGone, item.ErrDamaged, t.path)
}

func (t *tree) read(at location) ([]byte, error) {
	if t.path == "" {
		return t.records[at.record:][:at.size], nil
	}
	f, err := os.Open(t.path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data := make([]byte, at.size)
	_, err = f.ReadAt(data, at.record)
	return data, err
}
