package fleet

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// MaxRecords leaves room for as many pending devices as there can be others.
	MaxRecords = 2 * roster.MaxDevices
	// maxFormer bounds the sessions of a device that are remembered once another has taken their place.
	maxFormer = 4
)

// Record is the last that is known of a device. Its times are on the AP's own clock.
type Record struct {
	ID     roster.ID   `json:"id"`
	Name   string      `json:"name"` // that it calls itself
	Serial wire.Serial `json:"serial"`
	wire.Condition
	Home wire.Addr `json:"home"` // its first address

	Heard   clock.Time `json:"heard"`
	Located clock.Time `json:"located"` // when it was last at Position
	Carried bool       `json:"carried,omitempty"`
	Courier wire.Addr  `json:"courier"` // zero if the device itself came to the AP's door
}

// RegisterHost is the AP that a Register works for.
type RegisterHost interface {
	Answer(wire.Routed)
	Stamp() wire.Stamp
	// Met says that there is a record of a new device.
	Met()
	// Cloned says that a machine has been told to make itself new keys.
	Cloned(original Record, clone wire.Addr)
}

// Register is what an AP has heard from the devices.
type Register struct {
	ring  *Keyring
	host  RegisterHost
	clock *clock.Clock

	records  map[roster.ID]*record
	sessions *lru.Table[wire.Session, *session]
}

type record struct {
	Record
	session wire.Session // of the status; zero if that came to another AP, or to an earlier run
	former  []wire.Session
	fixed   bool // that status had a position
}

// session is a run of a device's daemon that has been in reach.
type session struct {
	id     roster.ID
	key    wire.SessionKey
	addr   wire.Addr
	serial wire.Serial
	pulses uint32
	back   wire.Trail
	cloned bool
}

// NewRegister returns an empty one.
func NewRegister(ring *Keyring, host RegisterHost, clk *clock.Clock) *Register {
	return &Register{
		ring: ring, host: host, clock: clk,
		records: map[roster.ID]*record{}, sessions: lru.New[wire.Session, *session](MaxRecords, nil),
	}
}

// Len returns the number of records.
func (g *Register) Len() int { return len(g.records) }

// Records returns them all, by ID.
func (g *Register) Records() (all []Record) {
	for _, id := range slices.SortedFunc(maps.Keys(g.records), roster.ID.Compare) {
		all = append(all, g.records[id].Record)
	}
	return all
}

// with returns the later of two records of a device.
func (r Record) with(other Record) Record {
	switch {
	case other.Serial > r.Serial:
		return other
	case other.Serial == r.Serial:
		r.Heard, r.Located = max(r.Heard, other.Heard), max(r.Located, other.Located)
	}
	return r
}

// Latest returns the latest record of each device that either list has.
func Latest(a, b []Record) (all []Record) {
	both := slices.Concat(a, b)
	slices.SortStableFunc(both, func(a, b Record) int { return a.ID.Compare(b.ID) })
	for _, r := range both {
		if last := len(all) - 1; last >= 0 && all[last].ID == r.ID {
			all[last] = all[last].with(r)
		} else {
			all = append(all, r)
		}
	}
	return all
}

// Merge takes the records of an earlier run, or of another AP, where they are the later.
func (g *Register) Merge(records []Record) {
	for _, theirs := range records {
		switch ours := g.records[theirs.ID]; {
		case ours == nil:
			g.add(&record{Record: theirs})
		case theirs.Serial > ours.Serial || ours.session == 0:
			ours.Record, ours.session = ours.with(theirs), 0
		}
	}
}

// add makes room by forgetting the pending device that has been silent for longest.
func (g *Register) add(r *record) {
	g.records[r.ID] = r
	if len(g.records) <= MaxRecords {
		return
	}
	rank := func(r Record) clock.Time {
		if g.ring.known.StateOf(r.ID) != roster.Pending {
			return clock.Never
		}
		return r.Heard
	}
	delete(g.records, slices.MinFunc(g.Records(), func(a, b Record) int { return cmp.Compare(rank(a), rank(b)) }).ID)
}

// Receive takes a question, and reports false if it is not the register's.
func (g *Register) Receive(question wire.Routed) bool {
	switch m := question.(type) {
	case *wire.Status:
		g.handleStatus(m)
	case *wire.Pulse:
		g.handlePulse(m)
	case *wire.Delivery:
		wanted := &wire.Wanted{Trail: m.Back()}
		for _, s := range m.List {
			if g.isNews(s.ID, s.Serial) {
				wanted.List = append(wanted.List, s.ID)
			}
		}
		g.host.Answer(wanted)
	default:
		return false
	}
	return true
}

func (g *Register) isNews(id roster.ID, serial wire.Serial) bool {
	r := g.records[id]
	return g.ring.known.StateOf(id) != roster.Revoked && (r == nil || serial > r.Serial)
}

func (g *Register) handleStatus(claim *wire.Status) {
	id := claim.Device.ID()
	if g.ring.known.StateOf(id) == roster.Revoked || claim.Carried && !g.isNews(id, claim.Serial) {
		return
	}
	verified, ok := seal.Verify(g.ring.verifier, claim)
	if !ok {
		return
	}
	m := verified.Value()
	c, err := g.ring.issuer.Read(&m)
	if err != nil {
		return
	}
	m.Trail, m.Carried, m.Age = claim.Trail, claim.Carried, min(claim.Age, carriedLife)
	if m.Carried {
		g.take(&m, c)
		return
	}
	s, known := g.sessions.Get(m.Session)
	if !known {
		s = &session{id: id, key: c.Key}
		g.sessions.Add(m.Session, s)
	}
	if s.id != id || m.Serial <= s.serial {
		return // it has been replayed
	}
	s.addr, s.serial, s.back = c.Address, m.Serial, m.Back()
	if g.isNews(id, m.Serial) && !s.cloned && g.makesWay(g.records[id], m.Session, s) {
		g.take(&m, c)
	}
	g.acknowledge(m.Session, s)
}

// makesWay reports whether a record, which may be nil, is to take the later status of a session.
//
// A device that restarts never goes back to a session. So one that has been overtaken, and then heeds the
// verdict Behind, shows that two machines have the keys. The one at the first address keeps them.
func (g *Register) makesWay(r *record, name wire.Session, s *session) bool {
	if r == nil || r.session == name {
		return true
	}
	rival, inReach := g.sessions.Peek(r.session)
	if inReach && slices.Contains(r.former, name) && s.serial.Starts() > r.Serial.Starts() {
		clone := rival
		if rival.addr == r.Home && s.addr != r.Home {
			clone = s
		}
		clone.cloned = true
		g.host.Cloned(r.Record, clone.addr)
	}
	if inReach && !s.cloned {
		g.answer(rival, s.serial, wire.Behind) // if it is still running, that will soon show
	}
	return !s.cloned
}

func (g *Register) take(m *wire.Status, c wire.Condition) {
	id := m.Device.ID()
	r, known := g.records[id]
	heard := g.clock.Now().Add(-m.Age)
	if !known {
		r = &record{Record: Record{ID: id, Home: c.Address, Heard: heard}}
		g.add(r)
	}
	if r.session != m.Session && r.session != 0 {
		r.former = append(r.former[max(len(r.former)+1-maxFormer, 0):], r.session)
	}
	var last *geo.Point
	if !c.Private {
		last = r.Position
	}
	r.Name, r.Serial, r.Condition, r.session, r.fixed = m.Name, m.Serial, c, m.Session, c.Position != nil
	r.Key, r.Position, r.Carried, r.Courier = wire.SessionKey{}, cmp.Or(c.Position, last), m.Carried, wire.Addr{}
	if m.Carried && len(m.Behind) > 0 {
		r.Courier = m.Behind[0]
	}
	r.hear(heard)
	if !known {
		g.host.Met()
	}
}

func (r *record) hear(at clock.Time) {
	r.Heard = max(r.Heard, at)
	if r.fixed {
		r.Located = r.Heard
	}
}

func (g *Register) handlePulse(m *wire.Pulse) {
	s, known := g.sessions.Get(m.Session)
	if !known || m.Count <= s.pulses || m.Code != seal.CodeOf(s.key, m) || g.ring.known.StateOf(s.id) == roster.Revoked {
		return
	}
	s.pulses, s.back = m.Count, m.Back()
	if r := g.records[s.id]; r != nil && r.session == m.Session {
		r.hear(g.clock.Now())
	} else {
		g.acknowledge(m.Session, s)
	}
}

func (g *Register) acknowledge(name wire.Session, s *session) {
	switch r := g.records[s.id]; {
	case r == nil:
		g.answer(s, s.serial, wire.Behind)
	case r.session == name:
		g.answer(s, r.Serial, wire.Taken)
	default:
		g.answer(s, r.Serial, wire.Behind)
	}
}

func (g *Register) answer(s *session, serial wire.Serial, v wire.Verdict) {
	if s.cloned {
		v = wire.Cloned
	}
	m := &wire.StatusAck{Trail: s.back, Verdict: v, Serial: serial, Epoch: g.host.Stamp().Epoch, Phase: time.Duration(g.clock.Now()) % period}
	m.Code = seal.CodeOf(s.key, m)
	g.host.Answer(m)
}
