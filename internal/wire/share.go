package wire

// Bounds on a Parity.
const (
	MaxGroup  = 64 // pieces that it covers
	MaxParity = 32 // of those for one group
)

// Shared tells a neighbour that pieces which it waits for have gone by broadcast.
type Shared struct {
	Tag    Tag
	Parity bool // parity for them has gone too, so no more will
	Runs   []Run
}

// Missed answers a Shared with the pieces that are still needed.
type Missed Shared

// Parity stands in for any one piece of a group. It is row Count+Index of the Cauchy
// Reed-Solomon code over GF(256), of the group's pieces padded with zeros to PieceLen.
type Parity struct {
	Tag     Tag
	Group   Run
	LastLen int // of the group's last piece
	Index   int
	FromAP  bool // as in the replies that it stands in for
	Hops    int
	Data    []byte
}

func (m *Shared) fields(c *codec) {
	c.flags(&m.Parity)
	bigEndian(c, &m.Tag, 8)
	runsField(c, &m.Runs, maxPieces)
}

func (m *Missed) fields(c *codec) { (*Shared)(m).fields(c) }

func (m *Parity) fields(c *codec) {
	bigEndian(c, &m.Tag, 8)
	m.Group.fields(c)
	varint(c, &m.LastLen, PieceLen)
	varint(c, &m.Index, MaxParity-1)
	c.hopsAndBit(&m.Hops, &m.FromAP)
	c.bytes(&m.Data, PieceLen)
	whole := m.Group.Count > 0 && m.Group.Count <= MaxGroup && m.Group.First+m.Group.Count <= maxPieces
	if c.reading && (!whole || m.LastLen == 0 || len(m.Data) != PieceLen) {
		c.fail("parity of %d bytes cannot cover %d pieces from %d", len(m.Data), m.Group.Count, m.Group.First)
	}
}
