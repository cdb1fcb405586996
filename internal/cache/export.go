package cache

import (
	"crypto/sha256"
	"io"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// ReadFunc fills p with a record's data from an offset on.
type ReadFunc func(r Record, offset int, p []byte) error

// WriteBody writes a body that is held, for a tool that has the store to itself.
// It fails with item.ErrDamaged, perhaps only at the end, unless that is the body which e names.
func (x *Index) WriteBody(w io.Writer, e *Entry, read ReadFunc) error {
	var z chunk.Inflater
	sum := sha256.New()
	find := func(h item.Hash) *chunk.Manifest { return x.readManifest(h, read) }
	for at := range chunk.Walk(e.Root(), 0, e.Size, find) {
		data, err := x.readChunk(at, read)
		if err == nil {
			data, err = z.Append(nil, at.Ref, data)
		}
		if err == nil {
			_, err = io.MultiWriter(sum, w).Write(data)
		}
		if err != nil {
			return err
		}
	}
	if item.Hash(sum.Sum(nil)) != e.Hash {
		return item.ErrDamaged
	}
	return nil
}

func (x *Index) readManifest(h item.Hash, read ReadFunc) *chunk.Manifest {
	p := x.Part(h)
	if p == nil || p.manifest != nil {
		return x.Manifest(h)
	}
	data := make([]byte, p.Size)
	if read(p.record, 0, data) != nil {
		return nil
	}
	m, _ := chunk.Check(p.Ref, data) // without it, the walk gives its place, which readChunk refuses
	return m
}

func (x *Index) readChunk(at chunk.Place, read ReadFunc) ([]byte, error) {
	p, offset := x.Part(at.Hash), 0
	if at.Parent != nil {
		p, offset = x.Part(at.Parent.Hash), at.Parent.Size+int(at.Within)
	}
	if p == nil || at.Height > 0 {
		return nil, item.ErrGone
	}
	data := make([]byte, at.Size)
	return data, read(p.record, offset, data)
}
