package wire

import (
	"math"
	"time"
)

// FullFrame is the size, in bytes, for which times and costs are given.
const FullFrame = 1500

// Timing is how long some frames took to reach a neighbour, for each FullFrame of their bytes.
type Timing struct {
	PerFrame   time.Duration
	Loss       float64 // the share of the latest bytes that were lost, after the radio's retries
	Backlogged bool    // they waited for each other and for no others, so the link set their pace
}

// LeastTiming is the least PerFrame. Below it, the machines at the ends take longer than the link.
const LeastTiming = 200 * time.Microsecond

// timingSteps is the steps to each doubling of PerFrame, which is sent as one byte.
const timingSteps = 16

func (t *Timing) fields(c *codec) {
	steps := timingSteps * math.Log2(float64(max(t.PerFrame, LeastTiming))/float64(LeastTiming))
	n := uint8(min(math.Round(steps), math.MaxUint8))
	bigEndian(c, &n, 1)
	if c.reading {
		t.PerFrame = time.Duration(float64(LeastTiming) * math.Exp2(float64(n)/timingSteps))
	}
	scaled[uint8](c, &t.Loss, 1, math.MaxUint8, 1)
}

// TrainRequest asks a neighbour for a train: a few full frames of padding, which it times like any others.
type TrainRequest struct {
	MTU int // the asker's
}

// Padding fills a packet that tests a link.
type Padding struct{ Data []byte }

func (m *TrainRequest) fields(c *codec) { varint(c, &m.MTU, math.MaxUint16) }

func (m *Padding) fields(c *codec) { c.rest(&m.Data) }
