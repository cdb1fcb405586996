package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// ErrMalformed is wrapped by every decoding error.
var ErrMalformed = errors.New("malformed")

// A codec walks the fields of a message, writing or reading them. Each format
// is therefore stated once, and its two directions cannot drift apart.
type codec struct {
	buf     []byte
	reading bool
	err     error
	starts  *[]int // if set, where each field that is written begins
}

// startField notes that a field is about to be written.
func (c *codec) startField() {
	if c.starts != nil {
		*c.starts = append(*c.starts, len(c.buf))
	}
}

func (c *codec) fail(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf("%w: "+format, append([]any{ErrMalformed}, args...)...)
	}
	c.buf = nil
}

// require fails a reading unless ok. Bytes that say two things at once must be
// refused, or one of them may be checked and the other believed.
func (c *codec) require(ok bool, problem string) {
	if c.reading && !ok {
		c.fail("%s", problem)
	}
}

// end fails a reading that has bytes left.
func (c *codec) end() { c.require(len(c.buf) == 0, "it goes on past its last field") }

// take consumes n bytes, or fails and returns nil.
func (c *codec) take(n int) []byte {
	if n > len(c.buf) {
		c.fail("a field of %d bytes has only %d", n, len(c.buf))
		return nil
	}
	b := c.buf[:n:n]
	c.buf = c.buf[n:]
	return b
}

func (c *codec) fixed(b []byte) {
	if c.reading {
		copy(b, c.take(len(b)))
	} else {
		c.startField()
		c.buf = append(c.buf, b...)
	}
}

// rest is a field that runs to the end of the message.
func (c *codec) rest(b *[]byte) {
	if c.reading {
		*b = c.take(len(c.buf))
	} else {
		c.startField()
		c.buf = append(c.buf, *b...)
	}
}

type integer interface {
	~int | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// bigEndian is an integer of size bytes.
func bigEndian[T integer](c *codec, v *T, size int) {
	if !c.reading {
		c.startField()
		for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
			c.buf = append(c.buf, byte(uint64(*v)>>shift))
		}
		return
	}
	var n uint64
	for _, b := range c.take(size) {
		n = n<<8 | uint64(b)
	}
	*v = T(n)
}

// varint is an unsigned LEB128 integer of at most limit.
func varint[T integer](c *codec, v *T, limit uint64) {
	if !c.reading {
		c.startField()
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	n, size := binary.Uvarint(c.buf)
	switch {
	case size <= 0:
		c.fail("a number is cut short or too long")
	case size > 1 && c.buf[size-1] == 0:
		c.fail("a number is padded with zeros")
	case n > limit:
		c.fail("%d is past the limit of %d", n, limit)
	default:
		*v, c.buf = T(n), c.buf[size:]
	}
}

// Forever is the duration that has no end.
const Forever time.Duration = math.MaxInt64

// longest bounds finite durations, so that sums of a few cannot overflow.
const longest = 50 * 365 * 24 * time.Hour

// duration is a count of units plus one, rounded down; zero stands for Forever.
func (c *codec) duration(d *time.Duration, unit time.Duration) {
	var n time.Duration
	if *d != Forever {
		n = min(max(*d, 0), longest)/unit + 1
	}
	varint(c, &n, uint64(longest/unit+1))
	if !c.reading {
		return
	}
	*d = (n - 1) * unit
	if n == 0 {
		*d = Forever
	}
}

// instant is a time on an AP's clock, in microseconds.
func (c *codec) instant(d *time.Duration) {
	n := *d / time.Microsecond
	varint(c, &n, uint64(longest/time.Microsecond))
	if c.reading {
		*d = n * time.Microsecond
	}
}

// hopsAndBit is a varint of twice a hop count, plus one if a flag is set.
func (c *codec) hopsAndBit(hops *int, flag *bool) {
	n := *hops << 1
	if *flag {
		n |= 1
	}
	varint(c, &n, MaxHops<<1|1)
	if c.reading {
		*hops, *flag = n>>1, n&1 != 0
	}
}

func (c *codec) bytes(b *[]byte, limit uint64) {
	n := len(*b)
	varint(c, &n, limit)
	if !c.reading {
		c.buf = append(c.buf, *b...)
	} else if n > 0 {
		*b = c.take(n)
	}
}

func (c *codec) text(s *string, limit uint64) {
	n := len(*s)
	varint(c, &n, limit)
	if c.reading {
		*s = string(c.take(n))
	} else {
		c.buf = append(c.buf, *s...)
	}
}

// flags is a varint whose bits, lowest first, are the given fields.
func (c *codec) flags(fields ...*bool) {
	var bits uint64
	for i, f := range fields {
		if *f {
			bits |= 1 << i
		}
	}
	varint(c, &bits, 1<<len(fields)-1)
	if c.reading {
		for i, f := range fields {
			*f = bits&(1<<i) != 0
		}
	}
}

// list is a count and then that many elements, each at least a byte long.
func list[T any](c *codec, s *[]T, limit uint64, element func(*T, *codec)) {
	n := len(*s)
	varint(c, &n, limit)
	if c.reading && n > len(c.buf) {
		c.fail("a list of %d has only %d bytes", n, len(c.buf))
		return
	}
	if c.reading && n > 0 {
		*s = make([]T, n)
	}
	for i := range *s {
		element(&(*s)[i], c)
	}
}

// optional is a field that a flag announces.
func optional[T any](c *codec, present bool, p **T, fields func(*T, *codec)) {
	if !present {
		return
	}
	if c.reading {
		*p = new(T)
	}
	fields(*p, c)
}

// encode appends what fields walks to b.
func encode(b []byte, fields func(*codec)) []byte {
	c := codec{buf: b}
	fields(&c)
	return c.buf
}

// decode reads a T that takes all of b.
func decode[T any](b []byte, fields func(*T, *codec)) (T, error) {
	var v T
	c := codec{buf: b, reading: true}
	fields(&v, &c)
	c.end()
	return v, c.err
}
