package wire

import (
	"math"

	"github.com/meshcache/meshcache/internal/model/item"
)

// AppendListing writes a page of a listing: where the next page begins, and then
// each item. Package listing says what a page may hold.
func AppendListing(b []byte, prefix, next string, items []item.Meta) []byte {
	c, last := codec{buf: b}, item.Meta{Key: prefix}
	c.textAfter(prefix, &next)
	for _, m := range items {
		c.itemAfter(last, &m)
		last = m
	}
	return c.buf
}

// ParseListing reads what AppendListing wrote. It stops after limit items.
func ParseListing(b []byte, prefix string, limit int) (next string, items []item.Meta, err error) {
	c, m := codec{buf: b, reading: true}, item.Meta{Key: prefix}
	c.textAfter(prefix, &next)
	for len(c.buf) > 0 && len(items) < limit {
		c.itemAfter(m, &m)
		items = append(items, m)
	}
	return next, items, c.err
}

func (c *codec) itemAfter(last item.Meta, m *item.Meta) {
	c.textAfter(last.Key, &m.Key)
	c.textAfter(last.Type, &m.Type)
	varint(c, &m.Version, math.MaxUint64)
	varint(c, &m.Size, math.MaxInt64)
	c.fixed(m.Hash[:])
}

// textAfter is the length that s shares with the text before it, and then the rest.
func (c *codec) textAfter(before string, s *string) {
	shared := 0
	for shared < min(len(*s), len(before)) && (*s)[shared] == before[shared] {
		shared++
	}
	rest := (*s)[shared:]
	varint(c, &shared, uint64(len(before)))
	c.text(&rest, uint64(item.MaxKey-shared))
	*s = before[:shared] + rest
}
