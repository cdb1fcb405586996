package wire

import "github.com/meshcache/meshcache/internal/model/item"

// PieceLen is the length of every piece of a body but the last. It is the same
// for all nodes, so that any holder can go on where another left off, and a
// reply with its receipt just fills a frame of 1,500 bytes.
const PieceLen = 1440

// ReplyLen is the most that a Reply message adds to its piece.
const ReplyLen = 15

// MaxAsk bounds the pieces that one confirm asks for.
const MaxAsk = 1024

const maxPieces = (MaxBundle + PieceLen - 1) / PieceLen

// Pieces returns how many pieces a body of size bytes has.
func Pieces(size int64) int { return int((size + PieceLen - 1) / PieceLen) }

// Run is a range of pieces.
type Run struct{ First, Count int }

// Has reports whether piece i is in r.
func (r Run) Has(i int) bool { return i >= r.First && i < r.First+r.Count }

func (r *Run) fields(c *codec) {
	varint(c, &r.First, maxPieces)
	varint(c, &r.Count, MaxAsk)
}

// Class says how urgent a body is. All other messages go before any of them.
type Class uint8

// The classes, most urgent first.
const (
	Small Class = iota // bodies of this class and the next finish one after another
	Medium
	Large      // these take turns
	Background // as do those for which no person waits
	Classes
)

func (c Class) String() string { return [Classes]string{"small", "medium", "large", "background"}[c] }

// Confirm asks for pieces of a body. It follows Ahead and then the route, and
// the first node that holds the body answers.
type Confirm struct {
	Ahead  Path
	Hops   int  // travelled so far
	OnlyAP bool // a copy from nearer by has failed its hash
	Again  bool // the pieces were asked for before, and have not come
	Class  Class
	Key    string
	Hash   item.Hash
	Size   int64
	Bundle item.Hash // if not zero, the body is the chunk that lies
	Within int64     // at this offset in that bundle
	Runs   []Run
}

// Reply is one piece of a body.
type Reply struct {
	Tag    Tag
	Index  int
	FromAP bool
	Hops   int // travelled before this hop
	Data   []byte
}

// Gone says that the pieces asked of the sender will not come.
type Gone struct {
	Tag      Tag
	Replaced bool // the AP no longer has this body; otherwise the path broke
}

func (m *Confirm) fields(c *codec) {
	within := m.Bundle != item.Hash{}
	c.flags(&m.OnlyAP, &m.Again, &within)
	varint(c, &m.Class, uint64(Background))
	m.Ahead.fields(c)
	varint(c, &m.Hops, MaxHops)
	keyField(c, &m.Key)
	c.fixed(m.Hash[:])
	varint(c, &m.Size, MaxBundle)
	if within {
		c.fixed(m.Bundle[:])
		varint(c, &m.Within, MaxBundle)
		c.require(m.Bundle != item.Hash{}, "a chunk is within no bundle")
	}
	runsField(c, &m.Runs, Pieces(m.Size))
}

// runsField is up to MaxAsk of a body's pieces.
func runsField(c *codec, runs *[]Run, pieces int) {
	list(c, runs, MaxAsk, (*Run).fields)
	total := 0
	for _, r := range *runs {
		total += r.Count
		if c.reading && (r.Count == 0 || r.First+r.Count > pieces || total > MaxAsk) {
			c.fail("%d pieces from %d cannot be named of %d", r.Count, r.First, pieces)
		}
	}
}

func (m *Reply) fields(c *codec) {
	bigEndian(c, &m.Tag, 8)
	varint(c, &m.Index, maxPieces-1)
	c.hopsAndBit(&m.Hops, &m.FromAP)
	c.rest(&m.Data)
	if c.reading && (len(m.Data) == 0 || len(m.Data) > PieceLen) {
		c.fail("a piece has %d bytes", len(m.Data))
	}
}

func (m *Gone) fields(c *codec) {
	c.flags(&m.Replaced)
	bigEndian(c, &m.Tag, 8)
}

// Cancel says that the sender no longer wants the pieces of a body that it has asked for, or was pushed.
type Cancel struct{ Tag Tag }

// Queued answers a confirm that asks Again: the pieces are not lost, but wait their turn.
type Queued struct{ Tag Tag }

func (m *Cancel) fields(c *codec) { bigEndian(c, &m.Tag, 8) }
func (m *Queued) fields(c *codec) { bigEndian(c, &m.Tag, 8) }
