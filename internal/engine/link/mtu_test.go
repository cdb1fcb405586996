package link

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// dropAbove loses the frames that are longer than size.
func dropAbove(size int) func(*node, *wire.Packet) bool {
	return func(_ *node, p *wire.Packet) bool { return len(p.Append(nil))+wire.Overhead > size }
}

func TestALinkThatDropsLongFramesStillDelivers(t *testing.T) {
	for hole, want := range map[int]int{1468: 1400, 1280: 1200, 1000: 900, 576: 560, 486: 400, MinMTU: MinMTU} {
		for _, sent := range [][]wire.Message{pieces(1, 1), pieces(1, 300), {long(1, wire.MaxSettings), small(2)}} {
			m, a, b := newAir(t, 1, 1500, 1500)
			m.drop = dropAbove(hole)
			a.send(sent...)
			m.settle()
			b.want(sent...)
			if _, queued := a.Sizes(); a.MTU(b.addr) != want || queued != 0 || a.silent != nil {
				t.Errorf("a hole above %d: the MTU is %d, want %d; %d bytes queued; silent at %v", hole, a.MTU(b.addr), want, queued, a.silent)
			}
		}
	}
}

func TestAHoleOnALossyLink(t *testing.T) {
	for seed := range uint64(30) {
		m, a, b := newAir(t, seed, 1280, 1500)
		m.loss, m.drop = 0.1, dropAbove(700)
		sent := pieces(1, 100)
		a.send(sent...)
		m.settle()
		b.want(sent...)
	}
}

func TestAnMTUJustShortOfAPieceCostsFewFrames(t *testing.T) {
	m, a, b := newAir(t, 1, 1468, 1468)
	sent := pieces(1, 500)
	a.send(sent...)
	m.settle()
	b.want(sent...)
	if a.reliable > 540 {
		t.Errorf("500 pieces took %d packets", a.reliable)
	}
}

func TestTheMTURisesWhenTheHoleIsGone(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	m.drop = dropAbove(600)
	for tag := range wire.Tag(10) {
		a.send(pieces(tag, 2)...)
		m.run(time.Second)
	}
	if got := a.MTU(wire.Broadcast); got != 560 {
		t.Errorf("broadcasts go at %d bytes, which the neighbour cannot hear", got)
	}
	m.drop = nil
	m.run(maxSearchGap)
	a.send(pieces(99, 2)...)
	m.settle()
	if a.MTU(b.addr) != 1500 || a.MTU(wire.Broadcast) != 1500 {
		t.Errorf("the MTU is %d, and %d for broadcasts", a.MTU(b.addr), a.MTU(wire.Broadcast))
	}
}

func TestTheInterfacesMTUShrinksUnderTraffic(t *testing.T) {
	m, a, b := newAir(t, 1, 1280, 1500)
	m.loss = 0.1
	sent := pieces(1, 200)
	a.send(sent...)
	m.run(100 * time.Millisecond)
	a.mtu = 576
	a.SetMTU(576)
	m.settle()
	b.want(sent...)
}
