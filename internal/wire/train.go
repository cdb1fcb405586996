package wire

// MaxTrain bounds the frames of either size in a train.
const MaxTrain = 32

// TrainRequest asks a neighbour for a train: frames sent back to back, from whose
// spacing and loss the asker learns what the link costs.
type TrainRequest struct {
	ID    uint8
	Short int // frames that go first, to exercise the driver's rate control
	Full  int // frames that follow them, to be timed
	MTU   int // the asker's: the most that a full frame may be
}

// Train is one frame of a train.
type Train struct {
	ID      uint8
	Busy    bool // no train follows: ask again later
	Index   int  // from 0: the short frames, the full ones, and one short one to end it
	Padding []byte
}

// TrainLen is the most that a Train message adds to its padding.
const TrainLen = 6

// Padding fills a packet that tests whether frames of its length get through.
type Padding struct{ Data []byte }

func (m *TrainRequest) fields(c *codec) {
	bigEndian(c, &m.ID, 1)
	varint(c, &m.Short, MaxTrain)
	varint(c, &m.Full, MaxTrain)
	varint(c, &m.MTU, 1<<16-1)
}

func (m *Train) fields(c *codec) {
	c.flags(&m.Busy)
	bigEndian(c, &m.ID, 1)
	varint(c, &m.Index, 2*MaxTrain)
	c.rest(&m.Padding)
}

func (m *Padding) fields(c *codec) { c.rest(&m.Data) }
