package item

import (
	"errors"
	"io"
	"slices"
)

// Write is a PUT or a DELETE.
type Write struct {
	Key  string
	If   Precondition
	Type string
	Body io.Reader // nil for a DELETE. Nothing may be stored unless it ends in io.EOF
	Size int64     // -1 if it is unknown
}

// MaxTags bounds the hashes of each half of a Precondition.
const MaxTags = 16

// ErrPrecondition is a write that was not made, since the item is not as its writer supposed.
var ErrPrecondition = errors.New("the item is not as If-Match or If-None-Match demands")

// Precondition is the If-Match and the If-None-Match of a write (RFC 9110). The zero value always holds.
type Precondition struct{ Match, NoneMatch Tags }

// Tags names some bodies, or any.
type Tags struct {
	Any    bool
	Hashes []Hash
}

func (t Tags) given() bool     { return t.Any || len(t.Hashes) > 0 }
func (t Tags) has(m Meta) bool { return !m.Absent && (t.Any || slices.Contains(t.Hashes, m.Hash)) }

// Given reports whether p demands anything.
func (p Precondition) Given() bool { return p.Match.given() || p.NoneMatch.given() }

// Holds reports whether an item may be written while it is m.
func (p Precondition) Holds(m Meta) bool {
	return (!p.Match.given() || p.Match.has(m)) && !p.NoneMatch.has(m)
}
