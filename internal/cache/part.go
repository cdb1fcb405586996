package cache

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// Part is the unit in which bodies are kept and evicted. Items that have one in common share it.
// By its height, it is
//
//	0     a body of one chunk, which is its record's data
//	1     a manifest of chunks. Its record's data is the manifest, and then what is held of its bundle
//	more  a manifest of manifests, which is in its record's note and in memory
//
// So the index knows no single chunk of a large body, and needs a few hundred bytes for each megabyte.
type Part struct {
	wire.Ref
	use
	record   Record // zero while it is named but not held
	claims   [2]int32
	manifest *chunk.Manifest // above height 1
	*bundle                  // at height 1
}

// Record returns where p is stored.
func (p *Part) Record() Record { return p.record }

// Manifest returns p if it is in memory, or else nil.
func (p *Part) Manifest() *chunk.Manifest { return p.manifest }

// BundleOffset returns where the bundle begins in the record of a part of height 1.
func (p *Part) BundleOffset() int { return p.Size }

func (p *Part) storedBytes() int {
	if p.manifest != nil {
		return 0
	}
	n := p.Size
	for _, r := range p.Runs() {
		n += int(r.Size)
	}
	return n
}

func (p *Part) cost(l Limits) int64 {
	switch {
	case p.record == 0:
		return 0
	case p.manifest != nil:
		return l.Cost(partHeader+p.Size, 0)
	case p.bundle == nil:
		return l.Cost(partHeader, p.Size)
	}
	cost := l.Cost(bundleHeader+len(p.runs)*runLen, p.Size)
	for _, r := range p.runs {
		cost += l.Cost(0, int(r.Size))
	}
	return cost
}

// partHead begins the note of a part.
type partHead struct {
	Kind   uint8
	Used   uint64
	Hash   item.Hash
	Size   uint32
	Span   int64
	Height uint8
}

var (
	partHeader   = binary.Size(partHead{})
	bundleHeader = partHeader + binary.Size(hooks{})
	runLen       = binary.Size(Run{})
)

// Append cannot fail here, since each value has a fixed size.
func (p *Part) note() []byte {
	head := partHead{partNote, p.used, p.Hash, uint32(p.Size), p.Span, uint8(p.Height)}
	b, _ := binary.Append(nil, binary.BigEndian, &head)
	if p.manifest != nil {
		b = append(b, p.manifest.Encode()...)
	}
	if p.bundle != nil {
		b, _ = binary.Append(b, binary.BigEndian, &p.hooks)
		b, _ = binary.Append(b, binary.BigEndian, p.runs)
	}
	return b
}

var errNoPart = errors.New("the note is not that of a part")

func parsePart(note []byte) (*Part, error) {
	var head partHead
	r := bytes.NewReader(note)
	if binary.Read(r, binary.BigEndian, &head) != nil || head.Kind != partNote || head.Size > wire.MaxChunk {
		return nil, errNoPart
	}
	p := &Part{Ref: wire.Ref{Hash: head.Hash, Size: int(head.Size), Span: head.Span, Height: int(head.Height)}}
	p.used = head.Used
	ok := r.Len() == 0
	switch {
	case p.Height > 1:
		p.manifest, ok = chunk.Check(p.Ref, note[partHeader:])
	case p.Height == 1:
		p.bundle = &bundle{runs: make([]Run, max(len(note)-bundleHeader, 0)/runLen)}
		ok = binary.Read(r, binary.BigEndian, &p.hooks) == nil && binary.Read(r, binary.BigEndian, p.runs) == nil
		ok = ok && r.Len() == 0
	}
	if !ok {
		return nil, errNoPart
	}
	return p, nil
}
