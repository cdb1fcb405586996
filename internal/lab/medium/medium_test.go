package medium

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestWhoReceives(t *testing.T) {
	eachKind(t, func(t *testing.T, r *rig) {
		a, edge, bystander, beyond := r.at(0), r.at(250), r.at(-50), r.at(250.01)
		for tag, to := range []wire.Addr{wire.Broadcast, edge.Addr(), beyond.Addr(), edge.Addr()} {
			a.Send(to, nil, tag)
		}
		if len(r.got) != 0 {
			t.Fatal("a frame was delivered from within Send")
		}
		r.run(time.Second)
		if got := fmt.Sprint(tags(r.got[a]), tags(r.got[edge]), tags(r.got[bystander]), tags(r.got[beyond])); got != "[] [0 1 3] [0] []" {
			t.Errorf("received %s", got)
		}
		if tx := r.trace[1]; tx.Sender != a || tx.Addressee != edge || !slices.Equal(tx.Receivers, []*Station{edge, bystander}) {
			t.Errorf("the unicast was observed as %+v", tx)
		}
		if len(r.trace) != 1+1+7+1 {
			t.Errorf("%d attempts, want 10", len(r.trace))
		}
	})
}

func TestRetriesHideLossButNotDrop(t *testing.T) {
	eachKind(t, func(t *testing.T, r *rig) {
		a, b := r.at(0), r.at(100)
		measure := func(to wire.Addr) (delivered, attempts float64) {
			const n = 10000
			r.got[b], r.trace = nil, nil
			for range n {
				a.Send(to, nil, 0)
				r.run(time.Second)
			}
			return float64(len(r.got[b])) / n, float64(len(r.trace)) / n
		}
		r.SetLoss(0.5)
		delivered, attempts := measure(b.Addr())
		near(t, "unicast under loss", delivered, 1-math.Pow(0.5, 7), 0.003)
		near(t, "attempts under loss", attempts, 2-math.Pow(0.5, 6), 0.05)
		delivered, _ = measure(wire.Broadcast)
		near(t, "broadcast under loss", delivered, 0.5, 0.02)
		r.SetLoss(0)
		r.SetDrop(0.2)
		delivered, attempts = measure(b.Addr())
		near(t, "unicast under drop", delivered, 0.8, 0.015)
		near(t, "attempts under drop", attempts, 1, 0)
	})
}

func TestOneWayLinkDeliversOnceThoughNoAckReturns(t *testing.T) {
	eachKind(t, func(t *testing.T, r *rig) {
		a, b := r.at(0), r.at(100)
		r.Filter = func(from, _ *Station) bool { return from == a }
		a.Send(b.Addr(), nil, 0)
		r.run(time.Second)
		if len(r.trace) != 7 || len(r.got[b]) != 1 {
			t.Errorf("%d attempts and %d deliveries, want 7 and 1", len(r.trace), len(r.got[b]))
		}
		if len(r.Neighbours(a)) != 1 || len(r.Neighbours(b)) != 0 {
			t.Error("Neighbours ignores the filter")
		}
	})
}

func TestQueueIsBoundedAndKeepsOrder(t *testing.T) {
	eachKind(t, func(t *testing.T, r *rig) {
		a, b := r.at(0), r.at(100)
		var want []int
		for len(want) < 1e5 && a.Send(b.Addr(), nil, len(want)) {
			want = append(want, len(want))
		}
		if limit := r.Config().Queue; len(want) != limit || a.Queued() != limit {
			t.Fatalf("took %d frames and holds %d, want %d", len(want), a.Queued(), limit)
		}
		r.run(time.Second)
		if !slices.Equal(tags(r.got[b]), want) || a.Queued() != 0 {
			t.Errorf("received %v, with %d still queued", tags(r.got[b]), a.Queued())
		}
	})
}

func TestOffIsDeafAndMute(t *testing.T) {
	eachKind(t, func(t *testing.T, r *rig) {
		a, b := r.at(0), r.at(100)
		a.Send(b.Addr(), nil, 1)
		a.Send(b.Addr(), nil, 2)
		a.SetOn(false)
		if a.Send(b.Addr(), nil, 3) || a.Queued() != 0 || len(r.Neighbours(a))+len(r.Neighbours(b)) != 0 {
			t.Error("a station that is off still takes part")
		}
		b.Send(a.Addr(), nil, 4)
		r.run(time.Second)
		a.SetOn(true)
		a.Send(b.Addr(), nil, 5)
		b.Send(a.Addr(), nil, 6)
		r.run(time.Second)
		if got := fmt.Sprint(tags(r.got[a]), tags(r.got[b])); got != "[6] [5]" || r.got[b][0].From != a.Addr() {
			t.Errorf("received %s", got)
		}
	})
}

func TestNeighboursMatchASearchOfAllPairs(t *testing.T) {
	for _, space := range []mobility.Space{
		{Width: 3000, Height: 2000},
		{Width: 3000, Height: 2000, Torus: true},
		{Width: 1300, Height: 400, Torus: true},
	} {
		// With no spare sense range, a stale list of candidates shows at once.
		r := newRig(Config{Space: space}, 1)
		roaming := mobility.Roaming{Space: space, MinSpeed: 25, MaxSpeed: 30}
		for i := range 60 {
			r.Join(addr(i), mobility.RandomWaypoint(roaming, r.rng), nil)
		}
		for step := range 500 {
			r.run(130 * time.Millisecond)
			if step%100 == 99 {
				r.stations[step/100].SetTrack(mobility.Static(geo.Vec{East: -10, North: -10}))
			}
			for _, s := range r.stations {
				here, _ := s.Track().At(r.agenda.Now())
				want := slices.DeleteFunc(slices.Clone(r.stations), func(o *Station) bool {
					there, _ := o.Track().At(r.agenda.Now())
					return o == s || space.Between(here, there).Len() > 250
				})
				if got := r.Neighbours(s); !slices.Equal(got, want) {
					t.Fatalf("%+v, step %d: station %d has %d neighbours, want %d", space, step, s.Index(), len(got), len(want))
				}
			}
		}
	}
}

// storm runs a crowded mesh whose stations are switched off and on at random,
// also from within the medium's callbacks.
func storm(t *testing.T, cfg Config, seed uint64) string {
	cfg.Loss, cfg.Drop = 0.1, 0.1
	r := newRig(cfg, seed)
	var trace strings.Builder
	free := make([]time.Duration, 30)
	r.Observe = func(tx Transmission) {
		fmt.Fprintln(&trace, tx.Start, tx.From, tx.To, tx.Attempt, tx.Airtime, len(tx.Receivers))
		if time.Duration(tx.Start) < free[tx.Sender.Index()] {
			t.Fatalf("station %d sends two frames at once", tx.Sender.Index())
		}
		free[tx.Sender.Index()] = time.Duration(tx.Start) + tx.Airtime
		r.stations[r.rng.IntN(30)].SetOn(r.rng.IntN(4) > 0)
	}
	for i := range 30 {
		r.chatter(i, mobility.Roaming{Space: mobility.Space{Width: 1500, Height: 400}, MaxSpeed: 20}, 30*time.Millisecond)
	}
	r.run(5 * time.Second)
	for _, s := range r.stations {
		s.SetOn(false)
	}
	r.Observe = nil
	r.run(time.Second)
	for _, s := range r.stations {
		if s.carrier.signals != 0 || s.carrier.power > 1e-6 || s.exchange.open || s.backoff.pending {
			t.Fatalf("station %d is stuck: %+v", s.Index(), s)
		}
	}
	return trace.String()
}

func TestSameSeedSameTrace(t *testing.T) {
	for _, cfg := range []Config{Defaults(), {BitRate: 54e6}, {}, {Model: Fading, Propagation: Propagation{Shadowing: 4}}} {
		first := storm(t, cfg, 1)
		if storm(t, cfg, 1) != first {
			t.Errorf("on %+v, one seed gave two traces", cfg)
		}
		if storm(t, cfg, 2) == first {
			t.Errorf("on %+v, two seeds gave one trace", cfg)
		}
	}
}

func TestValidate(t *testing.T) {
	for _, cfg := range []Config{{}, Defaults(), {Model: Fading, BasicRate: 5.5e6}} {
		if err := cfg.Validate(); err != nil {
			t.Error(err)
		}
	}
	for want, cfg := range map[string]Config{
		"range is -1":        {Range: -1},
		"sense range is 100": {SenseRange: 100},
		"bit rate is 11":     {BitRate: 11},
		"loss is 20":         {Loss: 20},
		"drop is NaN":        {Drop: math.NaN()},
		"queue is -1":        {Queue: -1},
		"a torus needs":      {Space: mobility.Space{Torus: true}},

		`the model is "cone"`:            {Model: "cone"},
		`the queue discipline is "red"`:  {Discipline: "red"},
		"basic rate is 3 Mbit/s":         {Model: Fading, BasicRate: 3e6},
		"Nakagami m is 0.1":              {Model: Fading, Propagation: Propagation{Nakagami: 0.1}},
		`needs the radio model "fading"`: {Propagation: Propagation{Shadowing: 4}},
	} {
		if err := cfg.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
