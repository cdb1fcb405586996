package roadside

import (
	"encoding/binary"
	"fmt"

	"github.com/meshcache/meshcache/internal/wire"
)

// codec walks a message's fields, writing or reading them, so that each format is stated once.
type codec struct {
	buf     []byte
	reading bool
	err     error
}

func encode(m message) []byte {
	c := codec{buf: []byte{m.kind()}}
	m.fields(&c)
	return c.buf
}

// decode passes over trailing fields, and returns nil for an unknown kind: that is how the format grows.
func decode(b []byte) (message, error) {
	if len(b) == 0 || len(b) > MaxMessage {
		return nil, fmt.Errorf("%w: a message of %d bytes", wire.ErrMalformed, len(b))
	}
	m, c := blank(b[0]), codec{buf: b[1:], reading: true}
	if m == nil {
		return nil, nil
	}
	if m.fields(&c); c.err != nil {
		return nil, c.err
	}
	return m, nil
}

// require fails a reading unless ok, and reports whether all is well.
func (c *codec) require(ok bool, problem string) bool {
	if c.reading && !ok && c.err == nil {
		c.buf, c.err = nil, fmt.Errorf("%w: %s", wire.ErrMalformed, problem)
	}
	return c.err == nil
}

func number[T ~int | ~int64 | ~uint32 | ~uint64](c *codec, v *T) {
	if !c.reading {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	n, size := binary.Uvarint(c.buf)
	if c.require(size > 0 && T(n) >= 0 && uint64(T(n)) == n, "a number is cut short or too large") {
		*v, c.buf = T(n), c.buf[size:]
	}
}

func (c *codec) flag(b *bool) {
	var bits uint64
	if *b {
		bits = 1
	}
	number(c, &bits)
	*b = bits&1 != 0
}

func (c *codec) take(n int) (b []byte) {
	if c.require(n <= len(c.buf), "a field is cut short") && n > 0 {
		b, c.buf = c.buf[:n:n], c.buf[n:]
	}
	return b
}

func (c *codec) fixed(b []byte) {
	if c.reading {
		copy(b, c.take(len(b)))
	} else {
		c.buf = append(c.buf, b...)
	}
}

func (c *codec) bytes(b *[]byte) {
	n := len(*b)
	if number(c, &n); c.reading {
		*b = c.take(n)
	} else {
		c.buf = append(c.buf, *b...)
	}
}

func (c *codec) text(s *string) {
	b := []byte(*s)
	c.bytes(&b)
	*s = string(b)
}

func list[T any](c *codec, s *[]T, element func(*T)) {
	n := len(*s)
	number(c, &n)
	for i := 0; i < n && c.err == nil; i++ {
		if c.reading {
			*s = append(*s, *new(T))
		}
		element(&(*s)[i])
	}
}

// radio is a message of the radio protocol. An ack travels whole, since the GFA
// must see what it proves, and is shortened only for the air.
func (c *codec) radio(m *wire.Message) {
	var b []byte
	var brief bool
	if ack, ok := (*m).(*wire.Ack); ok {
		whole := *ack
		brief, whole.Brief = ack.Brief, false
		b = wire.Append(nil, &whole)
	} else if !c.reading {
		b = wire.Append(nil, *m)
	}
	c.flag(&brief)
	if c.bytes(&b); !c.reading {
		return
	}
	all, err := wire.Parse(b)
	if !c.require(err == nil && len(all) == 1, "want one message of the radio protocol") {
		return
	}
	*m = all[0]
	if ack, ok := all[0].(*wire.Ack); ok && c.require(!ack.Brief, "an ack is not whole") && c.require(!brief || ack.CanBeBrief(), "an ack cannot be made brief") {
		ack.Brief = brief
	}
}
