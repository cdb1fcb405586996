package wire

import "github.com/meshcache/meshcache/internal/model/item"

// Bounds on the tree of a body.
const (
	// MaxChunk is as much as one push covers, so a body up to this size is never cut.
	MaxChunk  = BlockLen
	MaxRefs   = 128 // in a manifest
	MaxHeight = 8
	MaxBundle = MaxRefs * MaxChunk // the longest run of bytes that one name stands for
)

// LeastSaving is what compressing a small body must save, since its layout takes 100 bytes.
const LeastSaving = 200

// Ref names a part of a body's tree: a chunk, or a manifest that lists further parts.
type Ref struct {
	Hash   item.Hash
	Size   int   // of the part, as it travels and is kept
	Span   int64 // the bytes of the body that it stands for
	Height int   // zero for a chunk
}

// Compressed reports whether r is a chunk that must be inflated.
func (r Ref) Compressed() bool { return r.Height == 0 && int64(r.Size) < r.Span }

func (r *Ref) fields(c *codec) {
	varint(c, &r.Span, item.MaxBody)
	r.nameFields(c)
}

// nameFields needs the span and the height to be known.
func (r *Ref) nameFields(c *codec) {
	varint(c, &r.Size, MaxChunk)
	c.fixed(r.Hash[:])
	c.require(r.Size > 0 && r.Span > 0, "a part of a body is empty")
	c.require(r.Height > 0 || r.Span <= MaxChunk && int64(r.Size) <= r.Span, "a chunk is too long")
}

// Layout is an AP's word that a tree holds the body with some hash. That stays
// true for ever, so it has no stamp, and is signed once for any number of proofs.
type Layout struct {
	Body item.Hash
	Root Ref
	Sig  Signature
}

// RootOf returns the root of the tree of m's body. With no layout, the body is its own one chunk.
func RootOf(m item.Meta, l *Layout) Ref {
	if l != nil {
		return l.Root
	}
	return Ref{Hash: m.Hash, Size: int(min(m.Size, MaxChunk)), Span: m.Size}
}

func (l *Layout) signedFields(c *codec) {
	c.fixed(l.Body[:])
	varint(c, &l.Root.Span, item.MaxBody)
	l.rootFields(c)
}

func (l *Layout) rootFields(c *codec) {
	varint(c, &l.Root.Height, MaxHeight)
	l.Root.nameFields(c)
}

// fieldsAfter leaves out what the body's proof has said.
func (l *Layout) fieldsAfter(p *Proof, c *codec) {
	if c.reading {
		l.Body, l.Root.Span = p.Hash, p.Size
	}
	l.rootFields(c)
	c.fixed(l.Sig[:])
}

func (*Layout) label() string           { return "layout" }
func (l *Layout) signature() *Signature { return &l.Sig }

// AppendProven writes a proof and the layout of its body, as they are kept in a cache.
func AppendProven(b []byte, p *Proof, l *Layout) []byte {
	return encode(p.Append(b), func(c *codec) { l.fieldsAfter(p, c) })
}

// ParseProven reads what AppendProven wrote.
func ParseProven(b []byte) (p Proof, l Layout, err error) {
	c := codec{buf: b, reading: true}
	p.fields(&c)
	l.fieldsAfter(&p, &c)
	c.end()
	return p, l, c.err
}

// AppendManifest writes the parts that a manifest lists, which are all of one height.
func AppendManifest(b []byte, refs []Ref) []byte {
	return encode(b, func(c *codec) { manifestFields(&refs, c) })
}

// ParseManifest reads what AppendManifest wrote.
func ParseManifest(b []byte) ([]Ref, error) { return decode(b, manifestFields) }

func manifestFields(refs *[]Ref, c *codec) {
	var height int
	if !c.reading {
		height = (*refs)[0].Height
	}
	varint(c, &height, MaxHeight-1)
	list(c, refs, MaxRefs, func(r *Ref, c *codec) {
		if c.reading {
			r.Height = height
		}
		r.fields(c)
	})
	c.require(len(*refs) > 0, "a manifest is empty")
}
