package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

var (
	fading = medium.Config{Model: medium.Fading}
	// coDel is the disc at 2 Mbit/s, behind mac80211's queue.
	coDel = medium.Config{Range: 250, BitRate: 2e6, Discipline: medium.CoDel}
)

// line adds n nodes in a line, and waits for them.
func (b *busy) line(n int, metres float64) (nodes []*world.Host) {
	for i := range n {
		nodes = append(nodes, b.node(metres*float64(i+1), 0))
	}
	b.quiet(nodes...)
	return nodes
}

func TestGoodputHoldsUnderOverload(t *testing.T) {
	var goodputs []float64
	for _, perSecond := range []float64{15, 30, 100} {
		b := newBusy(t, 101, fading, onetrip)
		b.node(125, 0)
		b.node(250, 0)
		var readers []*world.Host
		for i := range 6 {
			readers = append(readers, b.node(375, float64(8*i-20)))
		}
		b.quiet(readers...)
		served, _ := jain(b.offer(readers, perSecond, 5*time.Second, 25*time.Second))
		if b.lostRoutes > 0 {
			t.Errorf("at %g reads a second, %d routes were lost", perSecond, b.lostRoutes)
		}
		goodputs = append(goodputs, served)
	}
	if slices.Min(goodputs) < 0.85*slices.Max(goodputs) {
		t.Errorf("the reads served are %v", goodputs)
	}
}

// These nodes have like routes. One with a shorter route than the others gets more.
func TestEqualNodesGetEqualShares(t *testing.T) {
	b := newBusy(t, 101, fading, onetrip)
	readers := b.ring(10, 100)
	b.quiet(readers...)
	shares := b.offer(readers, 300, 5*time.Second, 15*time.Second)
	if _, fairness := jain(shares); fairness < 0.9 {
		t.Errorf("Jain's index of %v is %.2f", shares, fairness)
	}
}

func TestASmallReadPassesLargeOnes(t *testing.T) {
	var delays []time.Duration
	for seed := range uint64(3) {
		b := newBusy(t, 101+seed, fading, onetrip)
		far := b.line(3, 125)[2]
		b.smallReads(far, 5, 10<<10)
		idle := b.smallReads(far, 9, 1000)
		finished := b.saturate(far, false, 1, 4<<20)
		b.saturate(far, false, 1, 4<<20)
		b.Run(3 * time.Second)
		delays = append(delays, b.smallReads(far, 15, 1000)-idle)
		if *finished > 0 {
			t.Fatal("a large read ended too soon to be in the way")
		}
	}
	// Fading moves each figure by a third either way, so the median counts.
	slices.Sort(delays)
	if delays[1] > 100*time.Millisecond {
		t.Errorf("small reads took %v longer than when idle", delays)
	}
}

func TestAQueuedConfirmHidesNoNewPieces(t *testing.T) {
	for seed := range uint64(8) {
		b := newBusy(t, 101+seed, medium.Defaults(), onetrip)
		far := b.line(3, 200)[2]
		b.smallReads(far, 5, 10<<10)
		key, body := b.newItem(100 << 10)
		// The three hops take 1.6 s, and a confirm that is lost 3 s more.
		if o := b.check(far.Get(key, strong), body, ""); took(o) > 2500*time.Millisecond {
			t.Errorf("seed %d: it took %v", 101+seed, took(o))
		}
	}
}

func TestTheDriversQueueDropsNothing(t *testing.T) {
	for _, hops := range []int{1, 3} {
		b := newBusy(t, 101, coDel, onetrip)
		far := b.line(hops, 200)[hops-1]
		key, body := b.newItem(500 << 10)
		b.check(far.Get(key, byScheme), body, fresh.AP)
		if least := hops * wire.Pieces(500<<10); b.sent[wire.KindReply] > least+least/50 {
			t.Errorf("%d hops took %d pieces, want %d", hops, b.sent[wire.KindReply], least)
		}
	}
}

func TestACrowdSharesOneTransmission(t *testing.T) {
	for _, scheme := range []string{"onetrip", "per"} {
		for _, drop := range []float64{0, 0.1} {
			b := newBusy(t, 101, medium.Defaults(), schemes.Settings{Scheme: scheme})
			if copies := b.crowdCopies(drop); copies > 5 || b.lostRoutes > 0 || drop > 0 && b.sent[wire.KindParity] == 0 {
				t.Errorf("%s at a loss of %g: the air of %.1f copies; %d routes lost; sent %v", scheme, drop, copies, b.lostRoutes, b.sent)
			}
		}
	}
}

func TestRelaysPassOnWhatWasBroadcastToThem(t *testing.T) {
	b := newBusy(t, 101, medium.Config{Range: 250, BitRate: 2e6, Drop: 0.05}, onetrip)
	b.ring(6, 200)
	outer := b.ring(6, 400)
	b.quiet(outer...)
	key, body := b.newItem(300_000)
	b.readTogether(outer, key, body)
	if b.sent[wire.KindShared] == 0 {
		t.Errorf("nothing was broadcast: %v", b.sent)
	}
}

func TestAReaderWhoLeavesStopsTheSenderAndLosesNothing(t *testing.T) {
	for _, size := range []int{80_000, 2 << 20} {
		b := newBusy(t, 101, coDel, readersOnly)
		far := b.line(3, 200)[2]
		key, body := b.newItem(size)
		b.readWithin(far, key, 400*time.Millisecond, func(o world.Outcome) {
			if !errors.Is(o.Err, world.ErrLeft) {
				t.Errorf("the read ended with %v", o.Err)
			}
		})
		b.Run(time.Second)
		sent := b.sent[wire.KindReply]
		b.Run(4 * time.Second)
		least := 3 * wire.Pieces(int64(size))
		if b.sent[wire.KindReply] != sent || sent > 3*45 {
			t.Errorf("%d pieces went within a second, and %d later", sent, b.sent[wire.KindReply]-sent)
		}
		b.check(far.Get(key, byScheme), body, fresh.AP)
		if b.sent[wire.KindReply] > least+least/50 {
			t.Errorf("with the second try, %d pieces went, want %d", b.sent[wire.KindReply], least)
		}
	}
}

func TestABurstOfReadsAllArrive(t *testing.T) {
	for _, c := range []struct {
		scheme      string
		count, size int
	}{{"onetrip", 300, 15_000}, {"per", 300, 3000}, {"onetrip", 140, 100_000}} {
		b := newBusy(t, 101, medium.Config{Range: 250, BitRate: 11e6}, schemes.Settings{Scheme: c.scheme})
		far := b.line(2, 200)[1]
		var keys []string
		for range c.count {
			key, _ := b.newItem(c.size)
			keys = append(keys, key)
		}
		var outcomes []world.Outcome
		for _, key := range keys {
			far.Read(key, byScheme, func(o world.Outcome) { outcomes = append(outcomes, o) })
		}
		b.Await(3*time.Minute, func() bool { return len(outcomes) == c.count })
		least := 2 * c.count * wire.Pieces(int64(c.size))
		if len(outcomes) < c.count || failures(outcomes) > 0 || b.sent[wire.KindReply] > least+least/50 {
			t.Fatalf("%+v: %d ended and %d failed, with %d pieces for %d", c, len(outcomes), failures(outcomes), b.sent[wire.KindReply], least)
		}
		// They finish one after another, not all at the end.
		if median, last := medianTime(outcomes), took(outcomes[c.count-1]); c.size < 90_000 && median > last*6/10 {
			t.Errorf("%+v: half had come after %v, and all after %v", c, median, last)
		}
	}
}

func TestReadsThatHaveQueuedForLongOutlastARepair(t *testing.T) {
	b := newBusy(t, 101, medium.Defaults(), onetrip)
	relay, far := b.node(200, 0), b.node(400, 0)
	b.settle(relay, far)
	b.settle(b.node(200, 50))
	var outcomes []world.Outcome
	for range 200 {
		key, _ := b.newItem(15_000)
		far.Read(key, byScheme, func(o world.Outcome) { outcomes = append(outcomes, o) })
	}
	b.Run(12 * time.Second)
	relay.Kill()
	b.Await(3*time.Minute, func() bool { return len(outcomes) == 200 })
	if len(outcomes) < 200 || failures(outcomes) > 0 {
		t.Errorf("%d reads ended, and %d failed", len(outcomes), failures(outcomes))
	}
}

func TestAPinYieldsToAPersonOnAnotherNode(t *testing.T) {
	b := newBusy(t, 101, coDel, onetrip)
	pinner, person := b.node(100, 0), b.node(-100, 0)
	b.quiet(pinner, person)
	read := func() time.Duration {
		key, body := b.newItem(500 << 10)
		return took(b.check(person.Get(key, byScheme), body, fresh.AP))
	}
	alone := read()
	var finished []*int
	for range 4 {
		finished = append(finished, b.saturate(pinner, true, 10, 60_000))
	}
	if beside := read(); beside > alone*5/4 {
		t.Errorf("the read took %v beside a pin, and %v alone", beside, alone)
	}
	if !b.Await(time.Minute, func() bool { return !slices.ContainsFunc(finished, func(n *int) bool { return *n < 10 }) }) {
		t.Error("the pin never finished")
	}
}

func TestASlowLookupHoldsUpNoOtherKey(t *testing.T) {
	m := newMesh(t, onetrip)
	far := m.chain(2)[1]
	slow, quick := m.hold("slow", far), m.hold("quick", far)
	m.DB.Slow = map[string]time.Duration{"slow": 4 * time.Second}
	var waited world.Outcome
	far.Read("slow", byScheme, func(o world.Outcome) { waited = o })
	m.Run(10 * time.Millisecond)
	if o := m.check(far.Get("quick", byScheme), quick, fresh.Local); took(o) > 200*time.Millisecond {
		t.Errorf("the other key took %v", took(o))
	}
	m.Run(5 * time.Second)
	m.check(waited, slow, fresh.Local)
}

func TestSlowLookupsDoNotUseUpTheBudget(t *testing.T) {
	m := newMesh(t, onetrip)
	far := m.chain(2)[1]
	m.DB.Slow = map[string]time.Duration{}
	for i := range 16 {
		m.DB.Slow[fmt.Sprint("slow", i)] = time.Minute
		far.Read(fmt.Sprint("slow", i), byScheme, func(world.Outcome) {})
	}
	body := m.put("quick", 100)
	if o := m.check(far.Get("quick", byScheme), body, fresh.AP); took(o) > time.Second {
		t.Errorf("the read took %v", took(o))
	}
}

func TestAReadWaitsForASlowOrigin(t *testing.T) {
	m := newMesh(t, onetrip)
	far := m.chain(2)[1]
	body := m.put("k", 100)
	m.DB.Slow = map[string]time.Duration{"k": 40 * time.Second, "never": time.Hour}
	m.read(far, "k", body, fresh.AP, 1)
	m.refused(far.Get("never", byScheme), fresh.Origin)
	if o := m.check(far.Get("k", fresh.Directives{StaleIfError: fresh.Within(time.Hour)}), body, fresh.Local); took(o) > 8*time.Second {
		t.Errorf("a read with a copy to fall back on waited %v", took(o))
	}
}

func TestAColdStartDoesNotJam(t *testing.T) {
	for _, c := range []struct {
		nodes  int
		metres float64
		within time.Duration
	}{{100, 100, 5 * time.Second}, {100, 500, 5 * time.Second}, {500, 700, 30 * time.Second}} {
		b := newBusy(t, 101, medium.Defaults(), onetrip)
		nodes := b.scatter(c.nodes, c.metres)
		b.Run(c.within)
		routeless, frames := len(slices.DeleteFunc(nodes, connected)), b.frames()
		if routeless > 0 || frames > 100*c.nodes {
			t.Errorf("%+v: %d have no route, after %d frames", c, routeless, frames)
		}
	}
}

func TestACrowdFollowsItsAPThroughARestart(t *testing.T) {
	b := newBusy(t, 101, medium.Defaults(), onetrip)
	nodes := b.scatter(60, 150)
	b.quiet(nodes...)
	b.ap.Kill()
	b.ap.Start()
	b.Run(10 * time.Second)
	key, body := b.newItem(3000)
	b.readTogether(nodes, key, body)
}

func TestTheBurstAfterAReportCostsNoRoute(t *testing.T) {
	b := newBusy(t, 101, medium.Defaults(), schemes.Settings{Scheme: "ets"})
	nodes := b.ring(40, 100)
	b.quiet(nodes...)
	var keys []string
	var outcomes []world.Outcome
	for _, h := range nodes {
		key, body := b.newItem(10 << 10)
		b.check(h.Get(key, byScheme), body, "")
		keys = append(keys, key)
	}
	// Each read waits for the next report, which says that its copy has changed.
	for i, h := range nodes {
		b.put(keys[i], 10<<10)
		h.Read(keys[i], byScheme, func(o world.Outcome) { outcomes = append(outcomes, o) })
	}
	b.Await(5*time.Minute, func() bool { return len(outcomes) == len(nodes) })
	if len(outcomes) < len(nodes) || failures(outcomes) > 0 || b.lostRoutes > 0 {
		t.Errorf("%d reads ended, %d failed, and %d routes were lost", len(outcomes), failures(outcomes), b.lostRoutes)
	}
}
