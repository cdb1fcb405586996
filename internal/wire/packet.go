package wire

import "time"

// Span is how far apart the oldest and newest unacknowledged packets of a link may be.
const Span = 256

// Packet is the plaintext of a frame: what the two ends of a link tell each
// other, followed by messages.
type Packet struct {
	Reliable bool   // the packet is numbered, and is sent until acknowledged
	AckNow   bool   // the sender is waiting; without Reliable, this is a probe
	More     bool   // more pieces follow at once, so the receiver should not begin to send its own
	TxNum    uint16 // numbers each transmission: reliable packets and probes, repeats included
	Seq      uint16 // in a probe, the oldest number that the sender still cares about
	Back     uint8  // Seq less the oldest number that the sender still cares about

	HasReceipt bool
	Receipt    Receipt
	Timing     Timing // of earlier packets to the same neighbour; zero if there is nothing new

	Challenge *Challenge // a packet with a challenge carries nothing else
	Messages  []byte     // as Append writes them
}

// Receipt tells a neighbour which of its reliable packets have arrived.
type Receipt struct {
	TxNum  uint16 // the latest heard: what was sent before it and is missing was lost
	Held   uint8  // milliseconds since that transmission was heard
	Next   uint16 // every packet before this one has arrived
	Bitmap []byte // bit i, lowest first, is packet Next+1+i
}

// The most that the link fields add to a packet, without a receipt's bitmap.
const (
	PacketLen  = 8
	ReceiptLen = 6
)

// Challenge proves that a neighbour's index is in use now, as in RFC 8967. One
// packet may both answer a challenge and set one.
type Challenge struct {
	Ask    Nonce         // zero if nothing is asked
	Recent time.Duration // the asker will accept frames sent this long ago
	Answer Nonce         // zero if nothing is answered
	Floor  uint32        // the answerer's first counter within Recent
}

func (ch *Challenge) fields(c *codec) {
	ch.Ask.fields(c)
	c.duration(&ch.Recent, time.Millisecond)
	ch.Answer.fields(c)
	bigEndian(c, &ch.Floor, 4)
}

func (p *Packet) fields(c *codec) {
	challenge, timed := p.Challenge != nil, p.Timing.PerFrame > 0
	c.flags(&p.Reliable, &p.AckNow, &p.HasReceipt, &challenge, &timed, &p.Timing.Backlogged, &p.More)
	c.require(timed || !p.Timing.Backlogged, "a packet has the flag of a timing, and none")
	if challenge {
		c.require(!p.Reliable && !p.AckNow && !p.HasReceipt && !timed, "a challenge has the flags of a numbered packet")
		optional(c, true, &p.Challenge, (*Challenge).fields)
		c.end()
		return
	}
	if p.Reliable || p.AckNow {
		bigEndian(c, &p.TxNum, 2)
		bigEndian(c, &p.Seq, 2)
		bigEndian(c, &p.Back, 1)
	}
	if p.HasReceipt {
		bigEndian(c, &p.Receipt.TxNum, 2)
		bigEndian(c, &p.Receipt.Held, 1)
		bigEndian(c, &p.Receipt.Next, 2)
		c.bytes(&p.Receipt.Bitmap, Span/8)
	}
	if timed {
		p.Timing.fields(c)
	}
	c.rest(&p.Messages)
}

// Append writes p.
func (p *Packet) Append(b []byte) []byte {
	c := codec{buf: b}
	p.fields(&c)
	return c.buf
}

// ParsePacket reads a frame's plaintext. The result shares memory with b.
func ParsePacket(b []byte) (Packet, error) {
	var p Packet
	c := codec{buf: b, reading: true}
	p.fields(&c)
	return p, c.err
}

// MaxMessage is the longest message, and MaxFragments the most parts it may have.
const (
	MaxMessage   = 64 << 10
	MaxFragments = 512
)

// Fragment is a part of a message that is too long for one frame.
type Fragment struct {
	ID           uint16
	Index, Count int
	Data         []byte
}

// FragmentLen is the most that a fragment adds to its data.
const FragmentLen = 10

func (f *Fragment) fields(c *codec) {
	bigEndian(c, &f.ID, 2)
	varint(c, &f.Index, MaxFragments-1)
	varint(c, &f.Count, MaxFragments)
	c.rest(&f.Data)
	if c.reading && (f.Index >= f.Count || len(f.Data) == 0) {
		c.fail("fragment %d of %d has %d bytes", f.Index, f.Count, len(f.Data))
	}
}
