package link

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestEveryLengthAroundTheMTU(t *testing.T) {
	for _, mtu := range []int{MinMTU, 1500} {
		m, a, b := newAir(t, 1, mtu, mtu)
		var sent []wire.Message
		for size := 1; size < 2*mtu; size++ {
			sent = append(sent, long(size, size), long(-size, size))
			a.SendOnce(wire.Broadcast, long(size, size))
			a.send(long(-size, size))
			b.send(small(size)) // so that receipts try to ride along
			m.settle()
		}
		b.want(sent...)
	}
}

func TestManyBodiesInFragments(t *testing.T) {
	for _, mtu := range []int{MinMTU, 1280} {
		m, a, b := newAir(t, 1, mtu, mtu)
		m.loss = 0.2
		var sent []wire.Message
		for tag := range wire.Tag(256) {
			sent = append(sent, pieces(tag, 3)...)
		}
		a.send(sent...)
		m.settle()
		b.want(sent...)
	}
}

func TestAWindowFullOfUnfinishedMessages(t *testing.T) {
	m, a, b := newAir(t, 1, 300, 300)
	m.drop = func(_ *node, p *wire.Packet) bool { return p.Reliable && p.TxNum < 200 && p.TxNum%2 == 0 }
	var sent []wire.Message
	for id := range 100 {
		sent = append(sent, long(id, 350))
	}
	a.send(sent...)
	m.settle()
	b.want(sent...)
}

func TestFragmentsDoNotOutliveTheirSender(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	m.drop = func(_ *node, p *wire.Packet) bool { return p.Seq == 1 }
	a.send(long(1, 2000))
	m.run(10 * time.Millisecond)
	a.restart()
	m.drop = nil
	a.send(long(2, 2000))
	m.settle()
	b.want(long(2, 2000))
}

func TestAMessagePastTheLimitIsRefused(t *testing.T) {
	m, a, b := newAir(t, 1, MinMTU, MinMTU)
	huge := long(1, 2*wire.MaxMessage)
	a.SendOnce(b.addr, huge)
	if a.Send(b.addr, huge) {
		t.Error("Send takes what no neighbour could read")
	}
	m.settle()
	if a.frames != 0 {
		t.Errorf("%d frames were sent", a.frames)
	}
}

func TestUnfinishedMessagesAreBounded(t *testing.T) {
	for _, f := range []wire.Fragment{{Count: 2, Data: []byte{1}}, {Count: wire.MaxFragments, Data: make([]byte, 1400)}} {
		var r reassembler
		for id := range uint16(2 * maxPartial) {
			for index := range min(f.Count-1, 8) {
				r.add(0, wire.Addr{1}, &wire.Fragment{ID: id, Index: index, Count: f.Count, Data: f.Data})
			}
		}
		held := 0
		for _, p := range r.partial {
			for _, part := range p.parts {
				held += len(part)
			}
		}
		if len(r.partial) > maxPartial || held > 2<<20 {
			t.Errorf("%d messages hold %d bytes", len(r.partial), held)
		}
		r.add(clock.Time(time.Minute), wire.Addr{2}, &f)
		if len(r.partial) != 1 {
			t.Errorf("%d messages are left after a minute", len(r.partial))
		}
	}
}
