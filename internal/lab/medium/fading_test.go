package medium

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// meanAndDeviation describes n draws.
func meanAndDeviation(n int, draw func(i int) float64) (mean, deviation float64) {
	var squares float64
	for i := range n {
		x := draw(i)
		mean += x / float64(n)
		squares += x * x / float64(n)
	}
	return mean, math.Sqrt(squares - mean*mean)
}

// stream sends n full frames 50 ms apart, and returns the mean airtime of each.
func (r *rig) stream(from, to *Station, n int) time.Duration {
	r.trace = nil
	for range n {
		from.Send(to.Addr(), make([]byte, fullPayload), 0)
		r.run(50 * time.Millisecond)
	}
	var total time.Duration
	for _, t := range r.trace {
		total += t.Airtime
	}
	return total / time.Duration(n)
}

func TestFadesHaveNakagamisSpread(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, m := range []float64{0.5, 1, 1.5, 20} {
		p := Propagation{Nakagami: m}
		mean, deviation := meanAndDeviation(40_000, func(int) float64 { return p.fade(rng) })
		near(t, fmt.Sprint("mean at m = ", m), mean, 1, 0.02)
		near(t, fmt.Sprint("deviation at m = ", m), deviation, 1/math.Sqrt(m), 0.03)
		near(t, fmt.Sprint("integrated mean at m = ", m), p.overFades(func(fade float64) float64 { return fade }), 1, 0.01)
	}
}

func TestShadowingBelongsToThePairAndTheSeed(t *testing.T) {
	cfg := Config{Model: Fading, Propagation: Propagation{Shadowing: 6}}
	r, other := newRig(cfg, 1), newRig(cfg, 2)
	hub := r.at(0)
	mean, deviation := meanAndDeviation(4000, func(int) float64 {
		s := r.at(0)
		loss := r.shadowing(hub, s)
		if r.shadowing(s, hub) != loss {
			t.Fatal("the two directions differ")
		}
		return loss
	})
	near(t, "mean", mean, 0, 0.3)
	near(t, "deviation", deviation, 6, 0.3)
	if other.shadowing(other.at(0), other.at(0)) == r.shadowing(hub, r.stations[1]) {
		t.Error("two seeds gave one terrain")
	}
}

func TestALinkAtItsUsableRangeDeliversNineFramesInTen(t *testing.T) {
	for _, cfg := range []Config{
		{},
		{Propagation: Propagation{Exponent: 2.5, Nakagami: 1, Gain: -10}},
		{Propagation: Propagation{Exponent: 4, Nakagami: 5, Shadowing: 8}},
	} {
		cfg.Model, cfg.Discipline, cfg.Queue = Fading, FIFO, 3000
		probe := newRig(cfg, 1)
		edge := probe.UsableRange(probe.at(0), probe.at(0))
		for _, metres := range []float64{0.999 * edge, 1.001 * edge} {
			r := newRig(cfg, 1)
			a, b := r.at(0), r.at(metres)
			if got := slices.Contains(r.Neighbours(a), b); got != (metres < edge) {
				t.Errorf("at %.1f m, with an edge at %.1f m, neighbour is %t", metres, edge, got)
			}
			r.stream(a, b, 3000)
			near(t, fmt.Sprintf("delivery at %.1f m", metres), float64(len(r.got[b]))/3000, 0.9, 0.03)
		}
	}
}

func TestRatesStartSlowAndFollowTheLink(t *testing.T) {
	r := newRig(Config{Model: Fading}, 1)
	a, b := r.at(0), r.at(20)
	attenuate := func(dB float64) { r.Impair(a, b, Impairment{Attenuation: dB}) }
	for _, step := range []struct {
		what        string
		do          func()
		settle, n   int
		least, most time.Duration
	}{
		{"the first frame", func() {}, 0, 1, 12000 * us, 13000 * us},
		{"a strong link", func() {}, 150, 50, 290 * us, 1000 * us},
		{"a link turned weak", func() { attenuate(32) }, 50, 50, 12000 * us, 30000 * us},
		{"the link mended", func() { attenuate(0) }, 150, 50, 290 * us, 2000 * us},
		{"the first frame after a restart", func() { a.SetOn(false); a.SetOn(true) }, 0, 1, 12000 * us, 13000 * us},
	} {
		step.do()
		if step.settle > 0 {
			r.stream(a, b, step.settle)
		}
		if got := r.stream(a, b, step.n); got < step.least || got > step.most {
			t.Errorf("%s: %v a frame, want %v to %v", step.what, got, step.least, step.most)
		}
	}
}

func TestInterferenceOnTheFadingRadio(t *testing.T) {
	for _, c := range []struct {
		what        string
		east        float64 // of the second sender; the first is at -100 m, and the receiver at 0
		hidden      bool
		least, most float64 // the share of the first sender's frames that arrives
	}{
		{"senders that hear each other take turns", -90, false, 0.85, 1},
		{"a hidden sender near the receiver spoils frames", 30, true, 0, 0.1},
		{"a hidden sender far off hardly matters", 500, true, 0.85, 1},
	} {
		r := newRig(Config{Model: Fading}, 1)
		first, second, receiver := r.at(-100), r.at(c.east), r.at(0)
		r.Filter = func(_, to *Station) bool { return !c.hidden || to == receiver }
		for range 500 {
			first.Send(wire.Broadcast, make([]byte, 500), 1)
			second.Send(wire.Broadcast, make([]byte, 500), 2)
			r.run(time.Second)
		}
		arrived := slices.DeleteFunc(r.got[receiver], func(f Frame) bool { return f.Tag != 1 })
		if share := float64(len(arrived)) / 500; share < c.least || share > c.most {
			t.Errorf("%s: %.2f arrived, want %v to %v", c.what, share, c.least, c.most)
		}
	}
}
