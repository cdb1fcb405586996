package link

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestEveryMessageArrivesOnce(t *testing.T) {
	mtus := rapid.SampledFrom([]int{MinMTU, 576, 1280, 1499, 1500, 9000})
	rapid.Check(t, func(t *rapid.T) {
		m, a, b := newAir(t, rapid.Uint64().Draw(t, "seed"), mtus.Draw(t, "mtu a"), mtus.Draw(t, "mtu b"))
		m.loss, m.repeat = rapid.SampledFrom([]float64{0, 0.05, 0.2}).Draw(t, "loss"), rapid.SampledFrom([]float64{0, 0.2}).Draw(t, "repeat")
		m.jitter = rapid.SampledFrom([]time.Duration{0, 10 * time.Millisecond}).Draw(t, "jitter")
		sent := map[*node][]wire.Message{}
		for _, n := range []*node{a, b} {
			// Start just short of where the numbers wrap around.
			s := &n.peer(n.other.addr).out
			s.nextSeq, s.txNum, n.datagrams.nextID = -rapid.Uint16Max(100).Draw(t, "seq"), -rapid.Uint16Max(100).Draw(t, "turn"), math.MaxUint16-3
		}
		for id := range 30 {
			n := []*node{a, b}[m.rand.IntN(2)]
			burst := [][]wire.Message{{small(id)}, {long(id, m.rand.IntN(wire.MaxSettings))}, pieces(wire.Tag(id), m.rand.IntN(40))}[m.rand.IntN(3)]
			n.send(burst...)
			sent[n] = append(sent[n], burst...)
			m.run([]time.Duration{0, 0, time.Millisecond, 50 * time.Millisecond, receiverMemory}[m.rand.IntN(5)])
		}
		m.settle()
		a.want(sent[b]...)
		b.want(sent[a]...)
		if _, queued := a.Sizes(); queued != 0 {
			t.Fatalf("%d bytes are still counted as queued", queued)
		}
	})
}

func TestAWholeLapOfNumbers(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	m.loss = 0.05
	var sent []wire.Message
	for id := range math.MaxUint16 + 1000 {
		sent = append(sent, small(id))
		a.send(sent[id])
		m.run(time.Millisecond)
	}
	m.settle()
	b.want(sent...)
}

func TestNothingIsRepeatedWithoutLoss(t *testing.T) {
	for _, delay := range []time.Duration{0, 5 * time.Millisecond, 100 * time.Millisecond} {
		m, a, b := newAir(t, 1, 1500, 1500)
		m.delay = delay
		body := pieces(1, 1000)
		a.send(body...)
		m.settle()
		b.want(body...)
		if extra := a.frames + b.frames - len(body); a.reliable != len(body) || delay < shortQueue && extra > len(body)/7 {
			t.Errorf("delay %v: %d pieces took %d packets and %d other frames", delay, len(body), a.reliable, extra)
		}
	}
}

func TestOnlyWhatIsLostIsRepeated(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	lost := 0
	m.drop = func(_ *node, p *wire.Packet) bool {
		drop := m.rand.Float64() < 0.2
		if drop && p.Reliable {
			lost++
		}
		return drop
	}
	body := pieces(1, 1000)
	a.send(body...)
	m.settle()
	b.want(body...)
	if a.reliable != len(body)+lost {
		t.Errorf("%d losses drew %d repeats", lost, a.reliable-len(body))
	}
}

func TestMessagesAndReceiptsShareFrames(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(small(1), small(2), small(3))
	m.run(5 * time.Millisecond)
	b.send(small(4))
	m.settle()
	if a.frames != 2 || b.frames != 1 {
		t.Errorf("sent %d and %d frames, want the questions, the answer and one receipt", a.frames, b.frames)
	}
}

func TestSmallMessagesOvertakeAndBodiesTakeTurns(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(pieces(1, 1000)...)
	m.run(200 * time.Millisecond)
	before := len(b.got)
	a.send(append(pieces(2, 10), small(1))...)
	m.settle()
	got := b.got[before:]
	if i := slices.IndexFunc(got, func(m wire.Message) bool { return wire.KindOf(m) != wire.KindReply }); i < 0 || i > 2*block {
		t.Errorf("the small message waited for %d pieces", i)
	}
	last := slices.IndexFunc(got, func(m wire.Message) bool { r, ok := m.(*wire.Reply); return ok && r.Tag == 2 && r.Index == 9 })
	if last < 0 || last > 2*block+21 {
		t.Errorf("the small body ended after %d messages", last)
	}
}

func TestAQueuedPieceIsNotQueuedAgain(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	body := pieces(1, 5)
	a.send(slices.Concat(body, body)...)
	m.settle()
	b.want(body...)
	a.send(body...)
	m.settle()
	b.want(slices.Concat(body, body)...)
}

func TestSilenceIsFoundInTime(t *testing.T) {
	// The slower receipts have been, the longer it takes to believe.
	for delay, limit := range map[time.Duration]time.Duration{
		0: 1300 * time.Millisecond, 20 * time.Millisecond: 3 * time.Second, 150 * time.Millisecond: 7 * time.Second,
	} {
		for name, traffic := range map[string]func(step int) []wire.Message{
			"one message": func(step int) []wire.Message { return []wire.Message{small(0)}[min(step, 1):] },
			"a trickle":   func(step int) []wire.Message { return []wire.Message{small(step)} },
			"a body":      func(step int) []wire.Message { return pieces(wire.Tag(step), 10) },
		} {
			m, a, _ := newAir(t, 1, 1500, 1500)
			m.delay = delay
			a.send(pieces(99, 50)...)
			m.settle()
			m.loss = 1
			cut := m.clock.Now()
			for step := 0; step < 100 && a.silent == nil; step++ {
				a.send(traffic(step)...)
				m.run(30 * time.Millisecond)
			}
			m.settle()
			if _, queued := a.Sizes(); len(a.silent) != 1 || a.silent[0].Sub(cut) >= limit || queued != 0 {
				t.Errorf("%s, delay %v: cut at %v, silent at %v, %d bytes queued", name, delay, cut, a.silent, queued)
			}
		}
	}
}

func TestLossIsRarelyTakenForSilence(t *testing.T) {
	const trials = 20_000
	m, a, _ := newAir(t, 1, 1500, 1500)
	m.loss = 0.2
	for id := range trials {
		a.send(long(id, id%2*1000))
		m.settle()
	}
	if len(a.silent) > trials/5000 {
		t.Errorf("%d of %d messages ended in silence", len(a.silent), trials)
	}
}

func TestANeighbourThatHearsOnlyProbesIsGivenUp(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	m.drop = func(_ *node, p *wire.Packet) bool { return len(p.Messages) > 100 }
	a.send(long(1, 100))
	m.settle()
	if len(a.silent) != 1 || a.reliable > maxTries {
		t.Errorf("silent at %v after %d packets", a.silent, a.reliable)
	}
	a.send(small(1))
	m.settle()
	b.want(small(1))
}

func TestTheSenderRestarts(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(small(1))
	m.settle()
	a.restart()
	a.send(small(2))
	m.settle()
	b.want(small(1), small(2))
}

func TestTheReceiverRestarts(t *testing.T) {
	for seed := range uint64(20) {
		m, a, b := newAir(t, seed, 1500, 1500)
		m.loss = 0.2
		a.send(pieces(1, 300)...)
		m.run(200 * time.Millisecond)
		b.restart()
		m.settle()
		got := map[int]bool{}
		for _, piece := range b.got {
			got[piece.(*wire.Reply).Index] = true
		}
		if len(got) != 300 || a.silent != nil {
			t.Errorf("seed %d: %d of 300 pieces came; silent at %v", seed, len(got), a.silent)
		}
	}
}

func TestPeersAreBounded(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(small(1))
	for i := range MaxPeers + 10 {
		if ok := a.Send(wire.Addr{9, byte(i >> 8), byte(i)}, small(i)); ok != (i < MaxPeers-1) {
			t.Fatalf("Send to stranger %d says %v", i, ok)
		}
	}
	m.settle()
	m.run(senderMemory + time.Second)
	if !a.Send(wire.Addr{8}, small(0)) || a.peers[b.addr] != nil {
		t.Fatal("idle links make no room")
	}
	a.send(small(2)) // numbered from zero again
	m.settle()
	b.want(small(1), small(2))
}

func TestQueuesAreBounded(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	for _, piece := range pieces(1, MaxQueued/wire.PieceLen) {
		a.queue(b.addr, piece)
	}
	if _, queued := a.Sizes(); queued > maxBodyQueued+1500 || !a.Send(b.addr, small(1)) {
		t.Errorf("%d bytes of bodies leave no room for small messages", queued)
	}
	for id := range 1000 {
		a.Send(b.addr, long(id, wire.MaxSettings))
	}
	if _, queued := a.Sizes(); queued > MaxQueued {
		t.Errorf("%d bytes are queued", queued)
	}
	m.loss = 1
	m.run(time.Millisecond)
	a.Stop()
	m.settle()
	if a.silent != nil {
		t.Error("a timer outlived Stop")
	}
}

// FuzzReceive plays a member that says anything, to a link that is busy both ways.
func FuzzReceive(f *testing.F) {
	fragment := wire.Append(nil, &wire.Fragment{Count: 2, Data: []byte{1}})
	f.Add((&wire.Packet{Reliable: true, TxNum: 1, Seq: 200, Back: 200, Messages: fragment}).Append(nil),
		(&wire.Packet{HasReceipt: true, Receipt: wire.Receipt{TxNum: 3, Next: 1, Bitmap: []byte{2}}}).Append(nil))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		m, a, b := newAir(t, 1, 1500, 1500)
		m.drop = func(_ *node, p *wire.Packet) bool {
			if _, err := wire.ParsePacket(p.Append(nil)); err != nil {
				t.Fatal(err)
			}
			return true
		}
		a.send(pieces(1, 30)...)
		for _, data := range [][]byte{first, second} {
			m.run(time.Millisecond)
			if p, err := wire.ParsePacket(data); err == nil {
				_, _ = a.Receive(b.addr, p)
			}
		}
		m.settle()
		if _, queued := a.Sizes(); queued != 0 {
			t.Fatalf("%d bytes are stuck", queued)
		}
	})
}
