package medium

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// steady is 802.11n with almost no fading.
func steady() Config {
	return Config{Model: Fading, Standard: N, Propagation: Propagation{Nakagami: 100}}
}

// A sink is a station that notes which frames it was handed at which instant.
type sink struct {
	*Station
	bunches [][]int // of tags
	times   []clock.Time
}

func (r *rig) sink(east float64) *sink {
	k := new(sink)
	k.Station = r.Join(addr(len(r.stations)), mobility.Static(geo.Vec{East: east}), func(f Frame) {
		if now := r.agenda.Now(); !slices.Contains(k.times, now) {
			k.times, k.bunches = append(k.times, now), append(k.bunches, nil)
		}
		last := &k.bunches[len(k.bunches)-1]
		*last = append(*last, f.Tag)
	})
	return k
}

func (k *sink) sizes() (sizes []int) {
	for _, b := range k.bunches {
		sizes = append(sizes, len(b))
	}
	return sizes
}

func burst(from, to *Station, frames, bytes int) {
	for i := range frames {
		from.Send(to.Addr(), make([]byte, bytes), i)
	}
}

func eachDiscipline(t *testing.T, cfg Config, test func(*testing.T, *rig)) {
	for _, cfg.Discipline = range []Discipline{FIFO, CoDel} {
		t.Run(string(cfg.Discipline), func(t *testing.T) { test(t, newRig(cfg, 1)) })
	}
}

func TestAnAggregateIsLimitedByTimeAndByCount(t *testing.T) {
	for _, c := range []struct{ limit, bytes, want int }{{0, 1400, 3}, {0, 10, 64}, {5, 10, 5}, {1, 10, 1}} {
		cfg := steady()
		cfg.Aggregate = c.limit
		eachDiscipline(t, cfg, func(t *testing.T, r *rig) {
			a, b := r.at(0), r.sink(10)
			burst(a, b.Station, 100, c.bytes)
			r.untilSending(a)
			if a.Queued() != 100 {
				t.Errorf("%d frames are queued during the first attempt, want 100", a.Queued())
			}
			r.run(time.Second)
			if got := b.sizes(); got[0] != c.want || len(slices.Concat(b.bunches...)) != 100 {
				t.Errorf("%+v: frames came in bunches of %v", c, got)
			}
		})
	}
}

func TestTheFramesOfAnAggregateShareItsAirtime(t *testing.T) {
	r := newRig(steady(), 1)
	burst(r.at(0), r.at(10), 3, 1400)
	r.run(time.Second)
	if len(r.trace) != 3 {
		t.Fatalf("%d transmissions, want 3", len(r.trace))
	}
	for i, tx := range r.trace {
		if tx.Tag != i || tx.Among != 3 || tx.Attempt != 1 || tx.Addressee == nil {
			t.Errorf("frame %d is reported as %+v", i, tx)
		}
		// In ns-3 the aggregate takes 5,378 µs, and its block ack 74 µs after a SIFS.
		near(t, "µs of airtime", float64(tx.Airtime/us), (5378+10+74)/3.0, 2)
	}
}

func TestAnAggregateTakesOnlyItsNeighboursFrames(t *testing.T) {
	eachDiscipline(t, steady(), func(t *testing.T, r *rig) {
		a, b, c := r.at(0), r.sink(10), r.sink(20)
		for i := range 9 {
			a.Send([]wire.Addr{b.Addr(), c.Addr(), wire.Broadcast}[i%3], make([]byte, 100), i)
		}
		r.run(time.Second)
		if got, want := fmt.Sprint(b.bunches, c.bunches), "[[0 3 6] [2] [5] [8]] [[1 4 7] [2] [5] [8]]"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}

func TestLostSubframesAreRetriedAndHandedUpInOrder(t *testing.T) {
	cfg := steady()
	cfg.Loss = 0.3
	eachDiscipline(t, cfg, func(t *testing.T, r *rig) {
		a, b := r.at(0), r.sink(10)
		burst(a, b.Station, 200, 100)
		r.run(time.Second)
		got := slices.Concat(b.bunches...)
		if len(got) != 200 || !slices.IsSorted(got) || len(slices.Compact(got)) != 200 {
			t.Errorf("handed up %v", b.bunches)
		}
		frames := slices.DeleteFunc(r.trace, func(tx Transmission) bool { return tx.Attempt == 0 })
		near(t, "attempts for each frame", float64(len(frames))/200, 1/0.7, 0.15)
	})
}

func TestAFrameThatIsGivenUpReleasesThoseBehindIt(t *testing.T) {
	r := newRig(steady(), 1)
	a, b := r.at(0), r.sink(10)
	r.Impair(a, b.Station, Impairment{Loss: LossByLength{Limit: 500, Long: 1}})
	for i, bytes := range []int{100, 1000, 100, 100} {
		a.Send(b.Addr(), make([]byte, bytes), i)
	}
	r.run(time.Second)
	a.Send(b.Addr(), nil, 4)
	r.run(time.Second)
	if got, want := fmt.Sprint(b.bunches), "[[0] [2 3] [4]]"; got != want || a.Queued() != 0 {
		t.Errorf("got %s with %d still queued, want %s", got, a.Queued(), want)
	}
}

func TestAShortSignalSpoilsOnlyAPartOfAnAggregate(t *testing.T) {
	r := newRig(steady(), 1)
	a, b, hidden := r.at(0), r.at(50), r.at(55)
	r.Filter = func(from, to *Station) bool { return from != hidden && to != hidden || from == hidden && to == b }
	burst(a, b, 3, 1400)
	r.untilSending(a)
	r.run(2 * time.Millisecond)
	hidden.Send(wire.Broadcast, nil, 9)
	r.run(3500 * us)
	var arrived []int
	for _, tx := range r.trace {
		if tx.Addressee == b {
			arrived = append(arrived, tx.Tag)
		}
	}
	if !slices.Equal(arrived, []int{0, 2}) {
		t.Errorf("frames %v arrived, want 0 and 2", arrived)
	}
}

// ns-3 does the same.
func TestANeighbourThatHasGoneHoldsTheRadioForAFramesLifetime(t *testing.T) {
	r := newRig(steady(), 1)
	a, gone, other := r.at(0), r.at(10), r.sink(20)
	gone.SetOn(false)
	for i, frames := range []int{3, 1} {
		start := r.agenda.Now()
		burst(a, gone, frames, 1400)
		a.Send(other.Addr(), nil, 0) // this one is too old by then
		r.run(100 * time.Millisecond)
		a.Send(other.Addr(), nil, 1)
		r.run(time.Second)
		if len(other.bunches) != i+1 || !slices.Equal(other.bunches[i], []int{1}) {
			t.Fatalf("the other neighbour got %v", other.bunches)
		}
		near(t, "seconds until it did", other.times[i].Sub(start).Seconds(), 0.515, 0.015)
	}
}

func TestALossyLinkDoesNotStarveAnother(t *testing.T) {
	cfg := steady()
	cfg.Loss, cfg.Queue = 0.3, 200
	r := newRig(cfg, 1)
	a, busy, other := r.at(0), r.at(10), r.sink(20)
	r.saturate(a, busy.Addr(), 1400)
	r.run(time.Second)
	for !a.Send(other.Addr(), nil, 0) {
		r.agenda.Step()
	}
	r.run(50 * time.Millisecond)
	if len(other.bunches) != 1 {
		t.Error("a frame for another neighbour has not arrived in 50 ms")
	}
}

func TestSwitchingOffEndsABlockAtAnyMoment(t *testing.T) {
	cfg := steady()
	cfg.Loss = 0.5
	for steps := range 60 {
		r := newRig(cfg, 1)
		a, b := r.at(0), r.sink(10)
		burst(a, b.Station, 20, 1400)
		for range steps {
			r.agenda.Step()
		}
		a.SetOn(false)
		a.SetOn(true)
		before := len(b.bunches)
		r.SetLoss(0)
		a.Send(b.Addr(), nil, 99)
		r.run(time.Second)
		if got := fmt.Sprint(b.bunches[before:]); got != "[[99]]" || a.Queued() != 0 {
			t.Errorf("after %d steps: got %s, with %d still queued", steps, got, a.Queued())
		}
	}
}

func TestAnHTLinkAtItsUsableRangeDeliversNineLoneFramesInTen(t *testing.T) {
	cfg := Config{Model: Fading, Standard: N, Aggregate: 1}
	probe, r := newRig(cfg, 1), newRig(cfg, 1)
	edge := probe.UsableRange(probe.at(0), probe.at(0))
	a, b := r.at(0), r.at(edge)
	r.stream(a, b, 3000)
	near(t, fmt.Sprintf("delivery at %.0f m", edge), float64(len(r.got[b]))/3000, 0.9, 0.03)
}

func TestExpectedThroughputFollowsTheLink(t *testing.T) {
	for _, standard := range []Standard{G, N} {
		r := newRig(Config{Model: Fading, Standard: standard}, 1)
		a := r.at(0)
		for _, c := range []struct{ metres, least, most float64 }{
			{10, 17e6, 45e6}, {100, 5e6, 15e6}, {200, 0.4e6, 4e6},
		} {
			b := r.at(c.metres)
			if bits, known := a.ExpectedThroughput(b.Addr()); known {
				t.Errorf("%s expects %g bit/s of a stranger", standard, bits)
			}
			r.stream(a, b, 300)
			bits, known := a.ExpectedThroughput(b.Addr())
			t.Logf("%s over %g m: %.1f Mbit/s", standard, c.metres, bits/1e6)
			if !known || bits < c.least || bits > c.most {
				t.Errorf("%s over %g m: %g bit/s, want %g to %g", standard, c.metres, bits, c.least, c.most)
			}
			r.Impair(a, b, Impairment{Loss: LossByLength{Long: 1}})
			r.stream(a, b, 300)
			if bits, known := a.ExpectedThroughput(b.Addr()); known {
				t.Errorf("%s expects %g bit/s of a link that has long lost every frame", standard, bits)
			}
		}
	}
}
