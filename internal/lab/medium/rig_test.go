package medium

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/agenda"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

const us = time.Microsecond

// A rig is a medium that records what happens on it.
type rig struct {
	*Medium
	got   map[*Station][]Frame
	trace []Transmission
}

func newRig(cfg Config, seed uint64) *rig {
	r := &rig{Medium: New(cfg, new(agenda.Agenda), rand.New(rand.NewPCG(seed, 0))), got: map[*Station][]Frame{}}
	r.Observe = func(t Transmission) {
		t.Receivers = slices.Clone(t.Receivers)
		r.trace = append(r.trace, t)
	}
	return r
}

func addr(id int) wire.Addr { return wire.Addr{2, 0, 0, 0, byte(id >> 8), byte(id)} }

// at adds a station on the east-west line.
func (r *rig) at(east float64) *Station {
	var s *Station
	s = r.Join(addr(len(r.stations)), mobility.Static(geo.Vec{East: east}), func(f Frame) { r.got[s] = append(r.got[s], f) })
	return s
}

func (r *rig) run(d time.Duration) { r.agenda.RunUntil(r.agenda.Now().Add(d)) }

// saturate keeps the station's queue from running dry.
func (r *rig) saturate(s *Station, to wire.Addr, size int) {
	payload := make([]byte, size)
	var fill func()
	fill = func() {
		for s.Send(to, payload, 0) {
			continue
		}
		r.agenda.After(2*time.Millisecond, fill)
	}
	fill()
}

// untilSending steps until s is on the air.
func (r *rig) untilSending(s *Station) {
	for s.exchange.attempts == 0 && r.agenda.Step() {
		continue
	}
}

// eachKind runs a test on the DCF medium and on the ideal one.
func eachKind(t *testing.T, test func(*testing.T, *rig)) {
	t.Run("dcf", func(t *testing.T) { test(t, newRig(Defaults(), 1)) })
	t.Run("ideal", func(t *testing.T) { test(t, newRig(Config{}, 1)) })
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	t.Logf("%s: %.5g, against %.5g", what, got, want)
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.5g, want %.5g ± %.2g", what, got, want, tolerance)
	}
}

func tags(frames []Frame) []int {
	var out []int
	for _, f := range frames {
		out = append(out, f.Tag)
	}
	return out
}
