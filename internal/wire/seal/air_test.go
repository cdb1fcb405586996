package seal

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

var meshKey = Key{1, 2, 3}

// air holds frames until a test delivers them.
type air struct {
	clock    clock.Clock
	stations []*station
	queue    []frame
	log      []frame
	seed     uint64
	wifi     bool // no station hears a frame that bears its own address
}

type frame struct {
	from, to wire.Addr
	data     []byte
}

type station struct {
	*Guard
	air      *air
	addr     wire.Addr
	got      []string
	restarts int

	duplicates []wire.Addr
	foreigners []Foreigner
}

// pair returns two stations that have been up for a second, and have not met.
func pair() (m *air, a, b *station) {
	m = &air{}
	a, b = m.add(wire.Addr{1}), m.add(wire.Addr{2})
	m.wait(time.Second)
	return m, a, b
}

// acquainted returns two stations that have met.
func acquainted() (m *air, a, b *station) {
	m, a, b = pair()
	a.say(b.addr, "")
	m.settle()
	m.wait(time.Second)
	return m, a, b
}

func (m *air) add(addr wire.Addr) *station {
	s := &station{air: m, addr: addr}
	s.restart()
	m.stations = append(m.stations, s)
	return s
}

func (m *air) wait(d time.Duration) { m.clock.Set(m.clock.Now().Add(d)) }

// settle delivers frames, a millisecond each, until there are none.
func (m *air) settle() {
	for ; len(m.queue) > 0; m.queue = m.queue[1:] {
		m.wait(time.Millisecond)
		for _, s := range m.stations {
			if f := m.queue[0]; (f.to == s.addr || f.to == wire.Broadcast) && (!m.wifi || f.from != s.addr) {
				_ = s.hear(f) // the tests look at what is accepted
			}
		}
	}
}

// replay plays back all that was ever sent, twice, leaving time for challenges.
func (m *air) replay() {
	for _, f := range slices.Concat(m.log, m.log) {
		m.queue = append(m.queue, f)
		m.settle()
		m.wait(pace)
	}
}

func (s *station) restart() {
	s.air.seed++
	s.Guard = NewGuard(meshKey, s.addr, s, &s.air.clock, rand.New(rand.NewPCG(s.air.seed, 0)))
}

func (s *station) say(to wire.Addr, text string) frame {
	s.Send(to, wire.KindRequest, &wire.Packet{Messages: []byte(text)})
	return s.air.log[len(s.air.log)-1]
}

func (s *station) hear(f frame) error { return s.Receive(f.from, f.to == wire.Broadcast, f.data) }

func (s *station) want(t *testing.T, texts ...string) {
	t.Helper()
	if !slices.Equal(s.got, texts) {
		t.Fatalf("%v accepted %q, want %q", s.addr, s.got, texts)
	}
}

func (s *station) Transmit(to wire.Addr, _ wire.Kind, data []byte) {
	f := frame{from: s.addr, to: to, data: data}
	s.air.queue, s.air.log = append(s.air.queue, f), append(s.air.log, f)
}

func (s *station) Accept(_ wire.Addr, p wire.Packet, _ int) {
	if len(p.Messages) > 0 {
		s.got = append(s.got, string(p.Messages))
	}
}

func (*station) Overheard(wire.Addr, wire.Packet) bool { return true }

func (s *station) Restarted(wire.Addr) { s.restarts++ }

func (s *station) DuplicateAddress(addr wire.Addr) { s.duplicates = append(s.duplicates, addr) }

func (s *station) OtherVersion(f Foreigner) { s.foreigners = append(s.foreigners, f) }
