package listing

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	format = 1
	// MaxItems bounds a page.
	MaxItems = 2048
	// MaxBytes bounds its encoding.
	MaxBytes = (MaxItems + 1) * (item.MaxKey + item.MaxType + 64)
)

// Page holds every item under its prefix with a key past After, up to and
// including Next, in byte order.
type Page struct {
	Cursor
	Items []item.Meta
	Next  string // the After of the next page; empty on the last
}

// Encode returns the format, Next, and then for each item its key, type,
// version, size and hash. Numbers are varints. A string is the length that it
// shares with the one in its place before, the length of the rest, and the rest.
func (p Page) Encode() []byte {
	b := appendText([]byte{format}, p.Next, p.Prefix)
	last := item.Meta{Key: p.Prefix}
	for _, m := range p.Items {
		b = appendText(appendText(b, m.Key, last.Key), m.Type, last.Type)
		b = binary.AppendUvarint(binary.AppendUvarint(b, m.Version), uint64(m.Size))
		b, last = append(b, m.Hash[:]...), m
	}
	return b
}

func appendText(b []byte, s, before string) []byte {
	n := 0
	for n < min(len(s), len(before)) && s[n] == before[n] {
		n++
	}
	return append(binary.AppendUvarint(binary.AppendUvarint(b, uint64(n)), uint64(len(s)-n)), s[n:]...)
}

// Parse reads the body of the page at c.
func Parse(c Cursor, body []byte) (Page, error) {
	if len(body) == 0 || body[0] != format {
		return Page{}, fmt.Errorf("the listing is not of format %d", format)
	}
	r := reader{rest: body[1:]}
	p := Page{Cursor: c, Next: r.text(c.Prefix)}
	for last := (item.Meta{Key: c.Prefix}); len(r.rest) > 0 && len(p.Items) <= MaxItems; {
		last = item.Meta{Key: r.text(last.Key), Type: r.text(last.Type), Version: r.number(1<<64 - 1), Size: int64(r.number(1<<63 - 1))}
		copy(last.Hash[:], r.take(uint64(len(last.Hash))))
		p.Items = append(p.Items, last)
	}
	if r.bad {
		return Page{}, errors.New("the listing is cut short or garbled")
	}
	return p, p.check()
}

func (p Page) check() error {
	if len(p.Items) > MaxItems {
		return fmt.Errorf("a page of the listing has more than %d items", MaxItems)
	}
	if p.Next != "" && (p.Next <= max(p.After, p.Prefix) || len(p.Next) > maxCursor || !p.holds(p.Next)) {
		return fmt.Errorf("the listing does not advance past %q", p.After)
	}
	last := p.After
	for _, m := range p.Items {
		if m.Key <= last || !p.holds(m.Key) {
			return fmt.Errorf("the listing has %q out of place", m.Key)
		}
		last = m.Key
	}
	return nil
}

func (p Page) holds(key string) bool {
	return strings.HasPrefix(key, p.Prefix) && item.CheckKey(key) == nil && (p.Next == "" || key <= p.Next)
}

// reader yields zeros after its first fault.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) take(n uint64) (b []byte) {
	if n > uint64(len(r.rest)) {
		*r = reader{bad: true}
		return nil
	}
	b, r.rest = r.rest[:n], r.rest[n:]
	return b
}

func (r *reader) number(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > limit {
		*r = reader{bad: true}
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *reader) text(before string) string {
	shared := r.number(uint64(len(before)))
	return before[:shared] + string(r.take(r.number(item.MaxKey-shared)))
}
