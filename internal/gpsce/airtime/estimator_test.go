package airtime

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const ms = time.Millisecond

// adaptive returns an estimator with a range of 250 m, that has seen its radio use several rates.
func adaptive() (*Estimator, *clock.Clock) {
	clk := new(clock.Clock)
	e := New(clk, func() float64 { return 250 })
	e.time(link(99, 30), ms/2, 2*ms)
	return e, clk
}

func link(id byte, metres float64) Link { return Link{Addr: wire.Addr{2, id}, Metres: metres} }

func (e *Estimator) time(l Link, timings ...time.Duration) {
	for _, d := range timings {
		e.Timed(l, wire.Timing{PerFrame: d, Backlogged: true})
	}
}

func (e *Estimator) want(t *testing.T, l Link, least, most time.Duration) {
	t.Helper()
	if got := e.Estimate(l); got.Cost < least || got.Cost > most {
		t.Errorf("%+v is estimated at %+v, want from %v to %v", l, got, least, most)
	}
}

func TestLengthDecidesUntilTimingsContradictIt(t *testing.T) {
	e, _ := adaptive()
	short, long := link(1, 125), link(2, 250)
	e.want(t, short, 3*ms/2, 5*ms/2)
	e.want(t, long, 20*ms, 30*ms)
	e.time(short, 5*ms, 6*ms, 4*ms, 13*ms, 5*ms, 6*ms) // a busy chain
	e.want(t, short, 3*ms/2, 5*ms/2)
	e.time(long, 2*ms) // over water
	e.want(t, long, 2*ms, 6*ms)
}

func TestItTakesSeveralSlowTimingsToCondemnALinkAndOneToClearIt(t *testing.T) {
	e, _ := adaptive()
	l := link(1, 50)
	e.time(l, 13*ms) // rate control has yet to begin
	e.want(t, l, ms, ms)
	e.time(l, 30*ms, 30*ms, 30*ms, 30*ms, 30*ms, 30*ms)
	e.want(t, l, 9*ms, 30*ms)
	e.want(t, Link{Addr: l.Addr, Metres: l.Metres, Beyond: 30 * ms}, ms, ms) // the hop beyond explains it
	e.want(t, link(1, 25), ms, ms)                                           // it has come round the wall
	e.time(l, ms)
	e.want(t, l, ms, ms)
}

func TestASenderWithLittleToSendCondemnsNothing(t *testing.T) {
	e, _ := adaptive()
	for range 2 * memory {
		e.Timed(link(1, 50), wire.Timing{PerFrame: 100 * ms})
	}
	e.want(t, link(1, 50), ms, ms)
}

func TestLossPutsALinkAtTheEdgeAtOnce(t *testing.T) {
	e, _ := adaptive()
	for loss, want := range map[float64]time.Duration{0.05: ms, 0.3: EdgeCost, 0.9: EdgeCost} {
		e.Timed(link(1, 50), wire.Timing{PerFrame: ms, Loss: loss, Backlogged: true})
		e.want(t, link(1, 50), want*9/10, want)
	}
}

func TestWithoutPositionsLossThatLastsPutsALinkPastTheEdge(t *testing.T) {
	e, clk := adaptive()
	l := link(1, 0)
	lose := func(share float64, after time.Duration) {
		clk.Set(clk.Now().Add(after))
		e.Timed(l, wire.Timing{PerFrame: 30 * ms, Loss: share})
	}
	lose(0.8, time.Minute)
	lose(0.8, timingLife/2)
	e.want(t, l, EdgeCost, EdgeCost)
	lose(0.8, timingLife)
	e.want(t, l, 4*EdgeCost, 5*EdgeCost+ms)
	lose(0, time.Second)
	lose(0.8, time.Second)
	e.want(t, l, EdgeCost, EdgeCost)
}

func TestOnARadioOfOneRateAllLinksCostTheSame(t *testing.T) {
	e := New(new(clock.Clock), func() float64 { return 250 })
	e.time(link(1, 100), 7*ms)
	if !e.WouldTeach(link(1, 100)) {
		t.Error("one timing has settled it")
	}
	e.time(link(1, 100), 7*ms, 7*ms, 7*ms, 21*ms, 21*ms)
	if far := e.Estimate(link(2, 240)); e.WouldTeach(link(1, 100)) || far.Hope != 7*ms || far.Cost < 15*ms {
		t.Errorf("a longer link than any yet is estimated at %+v", far)
	}
	e.time(link(2, 240), 7*ms)
	for _, metres := range []float64{10, 150, 240} {
		e.want(t, link(3, metres), 7*ms, 7*ms)
	}
	if e.Fades() {
		t.Error("its links are thought to fade")
	}
}

func TestALongLinkThatIsAsSlowAsPredictedIsProbedOnceThoughShortOnesKeepOneRate(t *testing.T) {
	clk := new(clock.Clock)
	e, far := New(clk, func() float64 { return 250 }), link(2, 250)
	e.time(link(1, 125), 2*ms, 2*ms, 2*ms, 2*ms)
	if hope := e.Estimate(far).Hope; hope != 2*ms {
		t.Fatalf("before the probe, the hope is %v", hope)
	}
	e.probe(far, 20*ms)
	clk.Set(e.NextProbe(far.Addr))
	if est := e.Estimate(far); est.Hope < est.Cost {
		t.Errorf("after it, the estimate is %+v", est)
	}
}

func TestProbesThatBringNoGoodNewsEndTheHope(t *testing.T) {
	e, clk := adaptive()
	hopeful := func(l Link) bool { return e.Estimate(l).Hope < e.Estimate(l).Cost }
	for id := byte(1); hopeful(link(0, 250)); id++ {
		if id > 2 {
			t.Fatal("there is still hope")
		}
		e.Probing(link(id, 250).Addr)
		e.time(link(id, 250), 25*ms)
	}
	condemned := link(9, 50)
	e.Probing(condemned.Addr)
	e.Timed(condemned, wire.Timing{PerFrame: 40 * ms, Loss: 0.5, Backlogged: true})
	early := hopeful(condemned)
	clk.Set(e.NextProbe(condemned.Addr))
	if early || !hopeful(condemned) {
		t.Error("a short link that proved bad is not tried again after a pause")
	}
	e.Probing(link(8, 250).Addr)
	e.time(link(8, 250), 2*ms)
	if !hopeful(link(0, 250)) {
		t.Error("a good surprise brings no hope")
	}
}

func (e *Estimator) probe(l Link, perFrame time.Duration) {
	e.Probing(l.Addr)
	e.time(l, perFrame)
}

func TestALinkThatBeatsItsPredictionIsTriedAgainInCaseItWasSlowed(t *testing.T) {
	for first, again := range map[time.Duration]bool{3 * ms: true, 9 * ms: false} {
		e, clk := adaptive()
		long := link(1, 200)
		e.probe(long, first)
		e.probe(link(2, 20), ms/2)
		clk.Set(e.NextProbe(long.Addr))
		if got := e.Estimate(long); (got.Hope < 2*ms) != again {
			t.Errorf("after a train at %v it is estimated at %+v", first, got)
		}
	}
}

func TestBusyTrafficDoesNotUndoWhatTrainsHaveShown(t *testing.T) {
	e := New(new(clock.Clock), func() float64 { return 250 })
	l := link(1, 200)
	for range enoughMatches {
		e.probe(l, 3*ms)
		e.time(l, 6*ms, 7*ms, 6*ms)
		e.want(t, l, 3*ms, 3*ms)
		e.want(t, link(2, 1), 3*ms, 3*ms)
	}
	if e.WouldTeach(l) {
		t.Error("it would go on probing")
	}
}

func TestWithoutPositionsMissedBeaconsStandForLength(t *testing.T) {
	e, _ := adaptive()
	for count := range uint8(90) {
		e.Beacon(link(1, 0).Addr, count, true)
		if count%3 > 0 {
			e.Beacon(link(2, 0).Addr, count, true)
		}
	}
	e.want(t, link(1, 0), ms, ms)
	e.want(t, link(2, 0), 20*ms, 60*ms)
	e.want(t, link(3, 0), 10*ms, 20*ms) // just met
}

func TestWithoutPositionsAChangeInMissedBeaconsEndsOldTimings(t *testing.T) {
	e, clk := adaptive()
	l, count := link(1, 0), uint8(0)
	hear := func(oneIn uint8, span int) {
		for range span {
			clk.Set(clk.Now().Add(2 * time.Second))
			count++
			if count%oneIn == 0 {
				e.Beacon(l.Addr, count, true)
			}
		}
	}
	e.time(l, ms)
	hear(1, 100)
	e.want(t, l, ms, ms)
	hear(4, 20)
	e.want(t, l, 2*EdgeCost, MaxCost)
	hear(1, 40)
	e.want(t, l, ms, 4*ms)
}

func TestAQuickTimingAtAnUnknownLengthSoonProvesNothing(t *testing.T) {
	e, clk := adaptive()
	e.time(link(1, 0), ms)
	e.time(link(2, 250), ms)
	e.want(t, link(1, 250), ms, 3*ms)
	clk.Set(clk.Now().Add(2 * timingLife))
	e.want(t, link(1, 250), 20*ms, 30*ms)
	e.want(t, link(2, 250), ms, 3*ms)
}

func TestALinkThatRecoversIsSoonProbedAfterItsNextTrouble(t *testing.T) {
	e, clk := adaptive()
	l := link(1, 100)
	for range 6 {
		clk.Set(max(clk.Now(), e.NextProbe(l.Addr)))
		e.Probing(l.Addr)
		e.Timed(l, wire.Timing{PerFrame: 30 * ms, Loss: 0.5, Backlogged: true})
	}
	e.probe(l, ms)
	if wait := e.NextProbe(l.Addr).Sub(clk.Now()); wait > firstProbeGap {
		t.Errorf("the next probe must wait %v", wait)
	}
}

func TestLinksAreBounded(t *testing.T) {
	e, _ := adaptive()
	for i := range 2 * MaxLinks {
		e.Beacon(wire.Addr{2, byte(i), byte(i >> 8)}, 0, true)
	}
	if e.Len() != MaxLinks {
		t.Errorf("%d links are remembered", e.Len())
	}
}
