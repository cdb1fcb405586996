package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// receiver notes which of a neighbour's packets have arrived.
type receiver struct {
	active  bool
	next    uint16          // the first that has not
	highest uint16          // one past the last that has
	have    [wire.Span]bool // a ring, for those between
	txNum   uint16
	txAt    clock.Time
	repeats int // and probes, since the last new packet

	urgent bool // a receipt goes at the next Flush
	timer  *clock.Timer
}

func (r *receiver) forget() {
	r.timer.Stop()
	*r = receiver{timer: r.timer}
}

// recordPacket records a reliable packet or a probe, and reports whether it is new.
func (l *Links) recordPacket(n *peer, p wire.Packet) bool {
	r := &n.in
	if l.clock.Since(r.txAt) > receiverMemory {
		r.forget()
	}
	oldest := p.Seq - uint16(p.Back)
	if !r.active {
		r.active, r.next, r.highest, r.txNum = true, oldest, oldest, p.TxNum-1
	}
	// A transmission number out of sequence shows a loss, which the sender should hear of now.
	r.urgent = r.urgent || p.AckNow || p.TxNum != r.txNum+1 || p.Reliable && after(p.Seq, r.highest)
	if after(p.TxNum, r.txNum) {
		r.txNum = p.TxNum
	}
	r.txAt = l.clock.Now()
	if r.urgent {
		l.owed = append(l.owed, n)
	}
	r.timer.After(holdTime(p.Messages))

	r.advance(oldest)
	if !p.Reliable || after(r.next, p.Seq) || r.have[p.Seq%wire.Span] {
		r.repeats++
		if r.repeats > 1 {
			l.heldUp = n
		}
		return false
	}
	r.have[p.Seq%wire.Span], r.repeats = true, 0
	if l.heldUp == n {
		l.heldUp = nil
	}
	if !after(r.highest, p.Seq) {
		r.highest = p.Seq + 1
	}
	r.advance(oldest)
	return true
}

// holdTime returns how long the receipt for a packet may wait.
func holdTime(messages []byte) time.Duration {
	if len(messages) >= largePacket {
		return bulkDelay
	}
	return receiptDelay
}

// advance moves next past what has arrived, and what the sender has given up.
func (r *receiver) advance(oldest uint16) {
	for ; after(oldest, r.next) || r.have[r.next%wire.Span]; r.next++ {
		r.have[r.next%wire.Span] = false
	}
	if after(r.next, r.highest) {
		r.highest = r.next
	}
}

// attachReceipt adds a receipt to p if one is owed and there is room.
func (l *Links) attachReceipt(n *peer, p *wire.Packet) {
	r := &n.in
	if !r.timer.Pending() {
		return
	}
	if receipt := l.receipt(r); wire.ReceiptLen+len(receipt.Bitmap)+len(p.Messages) <= roomIn(l.mtuTo(n)) {
		p.HasReceipt, p.Receipt = true, receipt
		r.urgent = false
		r.timer.Stop()
	}
}

func (l *Links) sendReceipt(n *peer) {
	n.in.urgent = false
	n.in.timer.Stop()
	l.host.SendPacket(n.addr, wire.KindReceipt, &wire.Packet{HasReceipt: true, Receipt: l.receipt(&n.in)})
}

func (l *Links) receipt(r *receiver) wire.Receipt {
	receipt := wire.Receipt{TxNum: r.txNum, Next: r.next, Held: uint8(min(l.clock.Since(r.txAt)/time.Millisecond, 255))}
	for i := 0; after(r.highest, r.next+1+uint16(i)); i++ {
		if i%8 == 0 {
			receipt.Bitmap = append(receipt.Bitmap, 0)
		}
		if r.have[(r.next+1+uint16(i))%wire.Span] {
			receipt.Bitmap[i/8] |= 1 << (i % 8)
		}
	}
	return receipt
}
