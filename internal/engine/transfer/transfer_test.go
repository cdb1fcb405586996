package transfer

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func halfway(f *Fetch) func() bool { return func() bool { return f.received() >= f.Size/2 } }

func TestSizesAroundPiecesAndBlocks(t *testing.T) {
	for _, bound := range []int{2, wire.PieceLen, 2 * wire.PieceLen, blockBytes, 2 * blockBytes, 40 * blockBytes} {
		for size := bound - 1; size <= bound+1; size++ {
			m, n, b := chain(t, 4, size)
			f := n[3].fetch(b)
			m.settle()
			n[3].wantBody(f)
			if sent := n[0].sent[wire.KindReply]; sent != wire.Pieces(b.Size) || !f.FromAP || f.Hops != 3 {
				t.Errorf("%d bytes took %d replies, over %d hops (from the AP: %v)", size, sent, f.Hops, f.FromAP)
			}
		}
	}
}

func TestAnEmptyBodyNeedsNoFrame(t *testing.T) {
	m, n, b := chain(t, 2, 0)
	f := n[1].fetch(b)
	m.settle()
	if !f.Running() || len(n[1].sent) != 0 || n[1].stalls != 0 {
		t.Errorf("sent %v and stalled %d times", n[1].sent, n[1].stalls)
	}
}

func TestHopsOverlap(t *testing.T) {
	m, n, b := chain(t, 6, 40*blockBytes)
	n[5].fetch(b)
	m.runUntil(func() bool { return n[5].fetched > 0 })
	if oneHop := time.Duration(wire.Pieces(b.Size)) * time.Millisecond; m.clock.Since(0) > oneHop*11/10 {
		t.Errorf("five hops took %v of virtual time; one takes %v", m.clock.Now(), oneHop)
	}
}

func TestTheFirstHolderAnswers(t *testing.T) {
	for _, onlyAP := range []bool{false, true} {
		m, n, b := chain(t, 4, blockBytes)
		n[1].holds = n[0].holds
		n[3].stored = make([]byte, b.Size)
		f := n[3].newFetch(b)
		f.Resume(nil, onlyAP)
		m.settle()
		n[3].wantBody(f)
		if f.FromAP != onlyAP || (len(n[0].sent) > 0) != onlyAP {
			t.Errorf("onlyAP %v: FromAP is %v, and the AP sent %v", onlyAP, f.FromAP, n[0].sent)
		}
	}
}

func TestResumeFromAnotherHolder(t *testing.T) {
	m, n, b := chain(t, 3, 30*blockBytes+1)
	holder, between := m.add(nil), m.add(nil)
	holder.holds = n[0].holds
	f := n[2].fetch(b)
	m.runUntil(func() bool { return f.received() > 10*blockBytes+5*wire.PieceLen })
	f.Pause()
	m.settle()
	if f.Running() || f.received() != 10*blockBytes+6*wire.PieceLen {
		t.Fatalf("the pause kept %d bytes", f.received())
	}
	n[2].uplink = nil
	f.Resume(wire.Path{holder.addr, between.addr}, false)
	m.settle()
	n[2].wantBody(f)
	if holder.sent[wire.KindReply] != 20*blockLen+1-6 || f.FromAP || f.Hops != 2 {
		t.Errorf("the holder sent %v, over %d hops", holder.sent, f.Hops)
	}
}

func TestARelayDies(t *testing.T) {
	for _, noticed := range []bool{false, true} {
		m, n, b := chain(t, 4, 30*blockBytes)
		spare := m.add(n[0])
		f := n[3].fetch(b)
		m.runUntil(halfway(f))
		n[1].dead, n[2].uplink = true, spare
		died := m.clock.Now()
		if noticed {
			n[2].Silent(n[1].addr)
		}
		m.runUntil(func() bool { return spare.sent[wire.KindReply] > 0 })
		if gap := m.clock.Since(died); gap > stallTime+20*time.Millisecond || noticed && gap > 20*time.Millisecond {
			t.Errorf("noticed %v: the transfer stood still for %v", noticed, gap)
		}
		m.settle()
		n[3].wantBody(f)
		if spare.sent[wire.KindReply] > 15*blockLen {
			t.Errorf("noticed %v: the new path carried %v", noticed, spare.sent)
		}
	}
}

func TestARelayThatLeavesAPoorLinkTakesItsReadersAlong(t *testing.T) {
	m, n, b := chain(t, 4, 30*blockBytes)
	spare := m.add(n[0])
	f := n[3].fetch(b)
	m.runUntil(halfway(f))
	n[2].uplink = spare
	n[2].Reroute(n[1].addr)
	left := m.clock.Now()
	m.runUntil(func() bool { return spare.sent[wire.KindReply] > 0 })
	if gap := m.clock.Since(left); gap > 50*time.Millisecond || n[2].sent[wire.KindCancel] == 0 || n[2].sent[wire.KindGone] == 0 {
		t.Errorf("the new path was used after %v, and the relay sent %v", gap, n[2].sent)
	}
	m.settle()
	n[3].wantBody(f)
}

func TestABodyOnItsWayUpStaysOnAPoorLink(t *testing.T) {
	m, n, b := chain(t, 3, 30*blockBytes)
	n[0].holds, n[2].holds = n[2].holds, n[0].holds
	f := n[0].fetch(b, n[1].addr, n[2].addr)
	m.runUntil(halfway(f))
	n[1].Reroute(n[2].addr)
	m.settle()
	n[0].wantBody(f)
}

func TestAQuietPathIsTriedAgainBeforeItIsLeft(t *testing.T) {
	for _, c := range []struct {
		quiet  time.Duration
		fromAP bool
	}{{time.Second, false}, {time.Minute, true}} {
		m, n, b := chain(t, 2, 10*wire.PieceLen)
		holder := m.add(nil)
		holder.holds = n[0].holds
		m.meddle = func(from *node, _ wire.Message) bool { return from != holder || m.clock.Now() > clock.Time(c.quiet) }
		f := n[1].fetch(b, holder.addr)
		m.settle()
		n[1].wantBody(f)
		if f.FromAP != c.fromAP || (n[0].sent[wire.KindReply] > 0) != c.fromAP || (n[1].sent[wire.KindCancel] > 0) != c.fromAP {
			t.Errorf("%+v: the AP sent %v, and the reader %v", c, n[0].sent, n[1].sent)
		}
	}
}

func TestTwoReadersShareTheUpstream(t *testing.T) {
	for _, lag := range []int64{0, 5 * blockBytes} {
		m, n, b := chain(t, 3, 20*blockBytes)
		second := m.add(n[1])
		f := n[2].fetch(b)
		m.runUntil(func() bool { return f.received() >= lag })
		g := second.fetch(b)
		m.settle()
		n[2].wantBody(f)
		second.wantBody(g)
		if n[0].sent[wire.KindReply] != 20*blockLen {
			t.Errorf("lag %d: the AP sent %v for %d pieces", lag, n[0].sent, 20*blockLen)
		}
	}
}

func TestAFetchWithNoSourceStalls(t *testing.T) {
	for name, c := range map[string]struct {
		upset  func(n []*node)
		within time.Duration
	}{
		"the body is replaced": {func(n []*node) { clear(n[0].holds) }, 20 * time.Millisecond},
		"a relay has no route": {func(n []*node) { n[1].uplink = nil }, 50 * time.Millisecond},
		"we have no route":     {func(n []*node) { n[3].uplink = nil }, 0},
		"the route turns back": {func(n []*node) { n[1].uplink = n[2] }, 50 * time.Millisecond},
		"the route is a loop":  {func(n []*node) { n[1].uplink = n[3] }, (2<<maxRetries - 1) * stallTime},
		"the AP is dead":       {func(n []*node) { n[0].dead = true }, (2<<maxRetries - 1) * stallTime},
	} {
		t.Run(name, func(t *testing.T) {
			m, n, b := chain(t, 4, 3*blockBytes)
			c.upset(n)
			f := n[3].fetch(b)
			m.runUntil(func() bool { return n[3].stalls > 0 })
			at := m.clock.Now()
			m.settle()
			if at > clock.Time(c.within) || n[3].stalls != 1 || f.Running() {
				t.Errorf("stalled %d times, first at %v; running: %v", n[3].stalls, at, f.Running())
			}
		})
	}
}

func TestAHolderThatEvictsIsPassedBy(t *testing.T) {
	m, n, b := chain(t, 3, 30*blockBytes)
	holder := m.add(nil)
	holder.holds[b.Hash] = n[0].holds[b.Hash]
	f := n[2].fetch(b, holder.addr)
	m.runUntil(halfway(f))
	clear(holder.holds)
	m.settle()
	n[2].wantBody(f)
	if !f.FromAP {
		t.Error("the end did not come from the AP")
	}
}

func TestASlowSourceIsNotAskedToRepeatItself(t *testing.T) {
	for _, diskTime := range []time.Duration{400 * time.Millisecond, 600 * time.Millisecond, 1500 * time.Millisecond, 4 * time.Second} {
		m, n, b := chain(t, 3, 20*blockBytes)
		n[0].diskTime = diskTime
		f := n[2].fetch(b)
		m.settle()
		n[2].wantBody(f)
		if n[0].sent[wire.KindReply] != 20*blockLen {
			t.Errorf("with a disk that takes %v, the AP sent %v", diskTime, n[0].sent)
		}
	}
}

func TestPiecesBeingReadForOneNeighbourStillGoToAnother(t *testing.T) {
	m, n, b := chain(t, 2, blockBytes)
	other := m.add(n[0])
	n[0].diskTime = 100 * time.Millisecond
	first, second := n[1].fetch(b), other.fetch(b)
	m.settle()
	n[1].wantBody(first)
	other.wantBody(second)
	if other.sent[wire.KindConfirm] != 1 {
		t.Errorf("the second reader sent %v", other.sent)
	}
}

func TestWithoutLeavesEveryOtherPiece(t *testing.T) {
	runs := []wire.Run{{First: 1, Count: 3}, {First: 6, Count: 2}}
	for first := range 10 {
		for count := 1; count < 10; count++ {
			want := slices.DeleteFunc(slices.Collect(piecesOf(runs)), func(i int) bool { return first <= i && i < first+count })
			if got := without(runs, wire.Run{First: first, Count: count}); !slices.Equal(slices.Collect(piecesOf(got)), want) {
				t.Errorf("without %d from %d, %v are left, want %v", count, first, got, want)
			}
		}
	}
}

func TestBadPiecesDoNotLinger(t *testing.T) {
	spoilOnce := func(m *mesh, liar *node, spoil func(*wire.Reply)) {
		m.meddle = func(from *node, msg wire.Message) bool {
			if piece, ok := msg.(*wire.Reply); ok && from == liar {
				spoil(piece)
				m.meddle = nil
			}
			return true
		}
	}
	t.Run("wrong length", func(t *testing.T) {
		for liar := range 2 {
			m, n, b := chain(t, 3, blockBytes)
			spoilOnce(m, n[liar], func(piece *wire.Reply) { piece.Data = piece.Data[1:] })
			f := n[2].fetch(b)
			m.settle()
			n[2].wantBody(f)
		}
	})
	t.Run("wrong bytes", func(t *testing.T) {
		m, n, b := chain(t, 4, blockBytes)
		spoilOnce(m, n[0], func(piece *wire.Reply) { piece.Data[0]++ })
		n[3].fetch(b)
		m.runUntil(func() bool { return n[3].fetched > 0 })
		if item.Sum(n[3].stored) == b.Hash {
			t.Fatal("the body was not spoiled")
		}
		n[3].Purge(b.Hash)
		if _, _, recent := n[3].Sizes(); recent != 0 {
			t.Errorf("%d pieces are still trusted", recent)
		}
		n[3].fetched, n[3].storedBytes = 0, 0
		f := n[3].newFetch(b)
		f.Resume(nil, true)
		m.settle()
		n[3].wantBody(f)
	})
}

func TestLossAndPausesAtRandom(t *testing.T) {
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 0))
		m, n, b := chain(t, 4, 1+rng.IntN(6*blockBytes))
		m.meddle = func(*node, wire.Message) bool { return rng.IntN(50) > 0 }
		fetches := []*Fetch{n[1].fetch(b), n[2].fetch(b), n[3].fetch(b)}
		for n[1].fetched*n[2].fetched*n[3].fetched == 0 {
			f := fetches[rng.IntN(3)]
			if rng.IntN(8) == 0 {
				f.Pause()
			} else {
				f.Resume(nil, rng.IntN(4) == 0)
			}
			due := false
			m.clock.After(time.Duration(rng.IntN(400))*time.Millisecond, func() { due = true })
			m.runUntil(func() bool { return due })
		}
		m.settle()
		for i, f := range fetches {
			n[i+1].wantBody(f)
		}
	}
}

// The mesh checks the bounds after every message.
func TestFloodsStayWithinBounds(t *testing.T) {
	m, n, b := chain(t, 3, blockBytes)
	n[0].diskTime = 10 * time.Millisecond
	for i := range 2 * MaxFlows {
		hash := item.Hash{byte(i >> 8), byte(i)}
		n[2].Send(n[1].addr, &wire.Confirm{Key: "k", Hash: hash, Size: wire.MaxBundle, Runs: []wire.Run{{Count: wire.MaxAsk}}})
	}
	for i := range 2 * MaxRecent {
		n[2].Send(n[1].addr, &wire.Reply{Tag: wire.Tag(i % (2 * MaxFlows) / (1 + i/1000)), Index: i, Data: []byte{1}})
	}
	m.settle()
	f := n[2].fetch(b)
	m.settle()
	n[2].wantBody(f)
}

func TestASourceThatMissedTheCancelIsToldAgain(t *testing.T) {
	m, nodes, b := chain(t, 2, 100*wire.PieceLen)
	ap, reader := nodes[0], nodes[1]
	m.meddle = func(*node, wire.Message) bool { return false }
	reader.fetch(b).Close()
	for index := range 8 {
		due := false
		m.clock.After(time.Second, func() { due = true })
		m.runUntil(func() bool { return due })
		reader.Receive(ap.addr, &wire.Reply{Tag: wire.TagOf(b.Hash), Index: index, Data: make([]byte, wire.PieceLen)})
	}
	if got := reader.sent[wire.KindCancel]; got != 3 {
		t.Errorf("%d cancels, want the first, and one for each 4 s of unwanted pieces", got)
	}
}

func TestAReaderThatKeepsGivingUpDoesNotKeepAWrongPieceAtARelay(t *testing.T) {
	m, nodes, b := chain(t, 3, 100*wire.PieceLen)
	ap, relay, reader := nodes[0], nodes[1], nodes[2]
	for index := range 100 {
		relay.Receive(ap.addr, &wire.Reply{Tag: wire.TagOf(b.Hash), Index: index, Data: make([]byte, wire.PieceLen)})
	}
	for range 2 * flowLife / time.Second {
		reader.fetch(b).Close()
		due := false
		m.clock.After(time.Second, func() { due = true })
		m.runUntil(func() bool { return due })
		reader.Purge(b.Hash)
	}
	f := reader.fetch(b)
	m.settle()
	reader.wantBody(f)
}
