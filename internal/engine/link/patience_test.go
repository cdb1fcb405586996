package link

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestALostLastPacketIsFoundSoonerAfterALoss(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	// loseOne sends a piece whose first copy is lost, and reports whether the
	// second came before a delayed receipt could have.
	loseOne := func(tag wire.Tag) bool {
		first, had := a.reliable+1, len(b.got)
		m.drop = func(from *node, p *wire.Packet) bool { return from == a && p.Reliable && a.reliable == first }
		a.send(pieces(tag, 1)...)
		m.run(bulkDelay)
		soon := len(b.got) > had
		m.settle()
		return soon
	}
	if loseOne(1) {
		t.Error("a clean link did not wait for the receipt")
	}
	if !loseOne(2) {
		t.Error("a lossy link waited for the receipt")
	}
	m.run(lossMemory)
	if loseOne(3) {
		t.Error("the loss was never forgotten")
	}
}

func TestALinkThatOnlyTricklesIsGivenUp(t *testing.T) {
	m, a, _ := newAir(t, 1, 1500, 1500)
	m.delay = 200 * time.Millisecond
	m.drop = func(from *node, p *wire.Packet) bool { return from == a && p.Reliable && p.Seq == 0 }
	a.send(pieces(1, 1)...)
	m.run(longestFlight + 2*time.Second)
	if len(a.silent) != 1 {
		t.Errorf("silence was reported at %v", a.silent)
	}
}
