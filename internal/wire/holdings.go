package wire

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Announce tells the neighbours of a copy that they may use until its TTL ends.
type Announce struct {
	Key      string
	TTL, Age time.Duration
}

// Mark stands for one copy in a Holdings: 16 bits of its key and 8 of its hash.
type Mark uint32

// MarkOf returns the mark of a copy.
func MarkOf(key string, h item.Hash) Mark {
	tag := KeyTagOf(key)
	return Mark(uint16(tag^tag>>16))<<8 | Mark(h[0])
}

// Split returns the parts of m that stand for the key, and for the hash.
func (m Mark) Split() (key Mark, hash byte) { return m &^ 0xff, byte(m) }

// MaxMarks bounds a Holdings.
const MaxMarks = 256

// Holdings hints at what the sender has in its cache.
type Holdings struct {
	Whole bool // it has nothing else; otherwise these add to what it has told before
	Marks []Mark
}

func (m *Announce) fields(c *codec) {
	keyField(c, &m.Key)
	c.duration(&m.TTL, time.Millisecond)
	c.duration(&m.Age, time.Millisecond)
}

func (m *Holdings) fields(c *codec) {
	c.flags(&m.Whole)
	list(c, &m.Marks, MaxMarks, func(mark *Mark, c *codec) { bigEndian(c, mark, 3) })
}
