package cache

import (
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Limits bound a cache.
type Limits struct {
	Bytes int64
	Items int                        // 0 for no limit
	Cost  func(note, data int) int64 // what a record with so many bytes of each takes of Bytes
	Pins  []string                   // the prefixes pinned at first
}

// Space is an amount of what Limits bound.
type Space struct {
	Bytes int64
	Items int
}

// Plus returns the sum of s and t.
func (s Space) Plus(t Space) Space { return Space{s.Bytes + t.Bytes, s.Items + t.Items} }

// Minus returns s without t.
func (s Space) Minus(t Space) Space { return Space{s.Bytes - t.Bytes, s.Items - t.Items} }

// Fits reports whether s is within l.
func (l Limits) Fits(s Space) bool { return s.Bytes <= l.Bytes && (l.Items == 0 || s.Items <= l.Items) }

// What a body of several chunks is expected to have, for each bundle.
const (
	typicalBundle   = 768 << 10
	typicalManifest = 2400
)

// Expected returns what a copy of m takes once it has been fetched, if it does not compress.
func (l Limits) Expected(m item.Meta) int64 {
	root := wire.RootOf(m, nil)
	if m.Size > wire.MaxChunk {
		root.Height = 1
	}
	return l.Cost(noteLen(m), 0) + l.BodyCost(root)
}

// BodyCost returns what the body with a root takes, if none of its bundles compresses.
func (l Limits) BodyCost(root wire.Ref) int64 {
	switch {
	case root.Span == 0:
		return 0
	case root.Height == 0:
		return l.Cost(partHeader, root.Size)
	}
	whole, rest := root.Span/typicalBundle, int(root.Span%typicalBundle)
	index := l.Cost(bundleHeader+runLen, typicalManifest)
	return whole*(index+l.Cost(0, typicalBundle)) + index + l.Cost(0, rest)
}
