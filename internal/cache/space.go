package cache

import "github.com/meshcache/meshcache/internal/model/item"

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
func (l Limits) Fits(s Space) bool { return !l.exceeded(s.Bytes, s.Items) }

// SpaceOf returns what a copy of m takes.
func (x *Index) SpaceOf(m item.Meta) Space { return Space{x.limits.Cost(m), 1} }

// PinnedSpace returns what the pinned entries take.
func (x *Index) PinnedSpace() Space { return Space{x.pinnedBytes, x.pinnedItems} }
