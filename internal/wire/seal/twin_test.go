package seal

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/wire"
)

// beacons has every station speak in turn, a second apart.
func (m *air) beacons(rounds int) {
	for range rounds {
		for _, s := range m.stations {
			m.wait(time.Second)
			s.say(wire.Broadcast, "beacon")
			m.settle()
		}
	}
}

func (s *station) wantDuplicate(t *testing.T, addr wire.Addr) {
	t.Helper()
	want := []wire.Addr{addr}
	if listed := s.DuplicateAddresses(); !slices.Equal(s.duplicates, want) || !slices.Equal(listed, want) {
		t.Errorf("%v was told of %v and lists %v, want %v once", s.addr, s.duplicates, listed, addr)
	}
}

func TestTwinsFindEachOther(t *testing.T) {
	m := &air{}
	a, b := m.add(wire.Addr{1}), m.add(wire.Addr{1})
	a.say(wire.Broadcast, "one frame is enough")
	m.settle()
	a.wantDuplicate(t, a.addr)
	b.wantDuplicate(t, a.addr)

	m.beacons(int(sightingLife / time.Second))
	a.wantDuplicate(t, a.addr)
	a.want(t)
	b.want(t)
}

func TestAThirdStationNamesTwinsAndTellsThem(t *testing.T) {
	for _, clones := range []int{2, 3, maxFormer + 1} {
		m := &air{wifi: true}
		m.add(wire.Addr{1})
		for range clones {
			m.add(wire.Addr{7})
		}
		m.beacons(3)
		for _, s := range m.stations {
			s.wantDuplicate(t, wire.Addr{7})
		}
	}
}

func TestTheAlarmEndsOnceATwinIsGone(t *testing.T) {
	m, a, _ := pair()
	m.add(a.addr)
	m.beacons(3)
	a.wantDuplicate(t, a.addr)
	m.stations = m.stations[:2]
	m.beacons(int(sightingLife / time.Second))
	m.replay()
	for _, s := range m.stations {
		if listed := s.DuplicateAddresses(); listed != nil {
			t.Errorf("%v still lists %v", s.addr, listed)
		}
	}
}

// The air reflects every frame to its sender, and an outsider delays and repeats them at will.
func TestRestartsAndReplaysAreNotTakenForTwins(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, a, b := acquainted()
		who, to := rapid.SampledFrom(m.stations), rapid.SampledFrom([]wire.Addr{a.addr, b.addr, wire.Broadcast})
		t.Repeat(map[string]func(*rapid.T){
			"say":     func(t *rapid.T) { who.Draw(t, "who").say(to.Draw(t, "to"), "x") },
			"restart": func(t *rapid.T) { who.Draw(t, "who").restart() },
			"settle":  func(*rapid.T) { m.settle() },
			"lose":    func(*rapid.T) { m.queue = nil },
			"wait": func(t *rapid.T) {
				m.wait(time.Duration(rapid.IntRange(1, 500).Draw(t, "ms")) * time.Millisecond)
			},
			"replay": func(t *rapid.T) {
				f := m.log[len(m.log)-1-rapid.IntRange(0, len(m.log)-1).Draw(t, "frames back")]
				_ = who.Draw(t, "who").hear(f)
			},
		})
		m.replay()
		if alarms := slices.Concat(a.duplicates, b.duplicates); len(alarms) > 0 {
			t.Fatalf("false alarms: %v", alarms)
		}
	})
}
