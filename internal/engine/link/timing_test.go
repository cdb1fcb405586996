package link

import (
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// trueTime is what the test's air takes for a full frame.
const trueTime = 2100 * time.Microsecond

func (n *node) leastTiming() wire.Timing {
	n.air.t.Helper()
	if len(n.timings) == 0 {
		n.air.t.Fatalf("nothing was timed")
	}
	return slices.MinFunc(n.timings, func(a, b wire.Timing) int { return int(a.PerFrame - b.PerFrame) })
}

func TestBunchesNeverMakeALinkSeemQuick(t *testing.T) {
	for _, frames := range []time.Duration{0, 2, 4, 16} {
		m, a, b := newAir(t, 1, 1500, 1500)
		m.bunch = frames * trueTime
		a.send(pieces(1, 300)...)
		m.settle()
		// Receipts wait for their bunch too, which can only slow a link.
		for _, n := range []*node{a, b} {
			got := n.leastTiming()
			if got.PerFrame < trueTime*95/100 || got.PerFrame > trueTime*(3+frames)/2 || !got.Backlogged {
				t.Errorf("in bunches of %d, node %v has %+v", frames, n.addr, got)
			}
		}
	}
}

func TestATrickleIsNoBacklog(t *testing.T) {
	m, a, _ := newAir(t, 1, 1500, 1500)
	for _, piece := range pieces(1, 40) {
		a.send(piece)
		m.run(10 * trueTime)
	}
	m.settle()
	if len(a.timings) == 0 || slices.ContainsFunc(a.timings, func(t wire.Timing) bool { return t.Backlogged }) {
		t.Errorf("the timings are %+v", a.timings)
	}
}

func TestATrainIsTimedForItsAskerOnceASecond(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 576)
	for range 10 {
		b.AskForTrain(a.addr)
		m.run(trainGap / 20)
	}
	m.settle()
	if got := b.leastTiming(); len(b.timings) != 1 || got.PerFrame < trueTime || got.PerFrame > 2*trueTime || got.Loss > 0 {
		t.Errorf("the asker has %+v", b.timings)
	}
	b.want()
}

func TestATrainBehindFramesForAnotherCondemnsNothing(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	b.AskForTrain(a.addr)
	m.run(warmUpTime - time.Millisecond)
	for _, piece := range pieces(1, block) {
		a.queue(wire.Addr{3}, piece)
	}
	m.settle()
	if got := b.leastTiming(); got.Backlogged {
		t.Errorf("the asker has %+v", got)
	}
}

func TestLossIsToldAndSoIsSilence(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	m.drop = func(from *node, p *wire.Packet) bool { return from == a && p.Reliable && a.reliable%2 == 0 }
	a.send(pieces(1, 100)...)
	m.settle()
	if loss := b.timings[len(b.timings)-1].Loss; loss < 0.3 || loss > 0.55 {
		t.Errorf("half of the frames were lost, and the receiver was told %g", loss)
	}
	m.loss = 1
	b.send(small(1))
	m.settle()
	if loss := b.timings[len(b.timings)-1].Loss; loss < 0.6 {
		t.Errorf("no probe was answered, and the loss is %g", loss)
	}
}

func TestANeighbourThatIsHeardButConfirmsNothingIsTimedToo(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(small(1))
	m.settle()
	m.drop = func(from *node, _ *wire.Packet) bool { return from == a }
	a.send(small(2))
	for range 40 {
		b.SendOnce(a.addr, small(3))
		m.run(100 * time.Millisecond)
	}
	if len(a.timings) == 0 || a.timings[len(a.timings)-1].Loss < 0.6 {
		t.Errorf("nothing gets through, and the sender was told %+v", a.timings)
	}
}

func TestANeighbourWhoseReceiptsAreLostIsToldOfTheSilence(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	m.drop = func(from *node, _ *wire.Packet) bool { return from == b }
	a.send(pieces(1, 2)...)
	m.settle()
	if len(b.timings) == 0 || b.timings[len(b.timings)-1].Loss < 0.6 {
		t.Errorf("the receiver was told %+v", b.timings)
	}
}

func TestTheDriversFigureLeavesOtherStationsOut(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(small(1))
	a.Expect(b.addr, 12e6)
	a.send(pieces(1, 30)...)
	m.settle()
	if got := b.leastTiming().PerFrame; got.Round(100*time.Microsecond) != time.Millisecond {
		t.Errorf("at 12 Mbit/s a frame takes %v", got)
	}
}

func TestBodiesWaitForANeighboursTurnButNotForEver(t *testing.T) {
	for fullDuplex, want := range map[bool]time.Duration{false: longestTurn, true: 0} {
		m, a, b := newAir(t, 1, 1500, 1500)
		b.SetFullDuplex(fullDuplex)
		b.send(pieces(1, 1)...)
		for b.reliable == 0 {
			if _, err := b.Receive(a.addr, wire.Packet{More: true}); err != nil {
				t.Fatal(err)
			}
			m.run(turnPatience / 2)
		}
		if waited := m.clock.Since(0); (waited - want).Abs() > turnPatience/2 {
			t.Errorf("with full duplex %t, the piece waited %v", fullDuplex, waited)
		}
	}
}

func TestAllPiecesOfARunButTheLastKeepTheTurn(t *testing.T) {
	m, a, _ := newAir(t, 1, 1500, 1500)
	var more []bool
	m.drop = func(from *node, p *wire.Packet) bool {
		if from == a {
			more = append(more, p.More)
		}
		return false
	}
	a.send(pieces(1, 3)...)
	m.settle()
	if !slices.Equal(more, []bool{true, true, false}) {
		t.Errorf("the marks are %v", more)
	}
}
