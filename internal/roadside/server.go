package roadside

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// heartbeat is the longest time between reports. A GFA vouches through two that are late.
	heartbeat = schemes.GFALag / 3
	// maxListed bounds the vehicles in one report, to fit a message.
	maxListed = 8192
	// maxNotices bounds what waits for the next report. Past it, the GFAs are made to start afresh.
	maxNotices = 1 << 14
)

// ServerConfig describes a server.
type ServerConfig struct {
	engine.APConfig
	Registry int // the most pairs of an item and a vehicle; 0 for schemes.MaxRegistered
}

// server is an AP's engine whose radio is the cells. If GFAs are to vouch, it also
// tells the home agents who holds each item that changes (the paper's Algorithm 2).
type server struct {
	*wires
	authority engine.Authority

	registry *schemes.Registry
	reporter *schemes.Reporter // nil if GFAs only forward
	evicted  []notice
	seq      uint64
	told     time.Duration
}

// NewServer returns a server. It takes the events of an AP's database, and of wires.
func NewServer(cfg ServerConfig) *engine.Engine {
	return engine.NewServer(cfg.APConfig, func(a engine.Authority) engine.Cells {
		s := &server{authority: a}
		s.wires, s.registry = newWires(a.Box, wire.Server, s), schemes.NewRegistry(s.evict)
		s.registry.Limit = min(cmp.Or(cfg.Registry, s.registry.Limit), s.registry.Limit)
		settings, err := json.Marshal(cfg.Settings)
		if err != nil {
			panic(err) // plain data always encodes
		}
		if s.serve(&welcome{a.AP.Stamp().Epoch, settings}); cfg.Settings.GFADuty() != schemes.Forwards {
			s.reporter = schemes.NewReporter(a.Clock(), heartbeat, s.report)
		}
		return s
	})
}

func (*server) joined(*peer) {}
func (*server) left(*peer)   {}

func (s *server) receive(from *peer, msg message) {
	if m, ok := msg.(*ping); ok {
		s.send(from, &pong{m.sent, s.authority.AP.Stamp()})
	}
	if from.Role != wire.GFA {
		return
	}
	switch m := msg.(type) {
	case *air:
		if q := m.question(); q != nil && m.via != 0 {
			q.Track().Cell, q.Track().Ticket = wire.Cell(from.Conn)<<32|wire.Cell(m.via), m.ticket
			s.hear(q)
		}
	case *fetch:
		s.load(m.blockID, func(data []byte) { s.send(from, &block{m.blockID, data}) })
	}
}

func (s *server) hear(q wire.Routed) {
	deed := "other_questions"
	if req, ok := q.(*wire.Request); ok {
		// Before the lookup, so that any change which that does not see is reported.
		if deed = "requests"; s.reporter != nil {
			s.registry.Add(wire.KeyTagOf(req.Key), req.Behind[0])
		}
	}
	s.counts[deed]++
	s.authority.Hear(q)
}

func (s *server) load(id blockID, done func([]byte)) {
	offset, length := id.span()
	s.authority.Load(id.Body, offset, length, func(data []byte, err error) {
		if err != nil {
			data = nil
		}
		done(data)
	})
}

func (s *server) sendTo(cell wire.Cell, m *air) {
	m.via = engine.ConnID(cell)
	s.send(s.peers[engine.ConnID(cell>>32)], m)
}

func (s *server) Answer(m wire.Routed) {
	answer := func(opening []byte) {
		s.sendTo(m.Track().Cell, &air{ticket: m.Track().Ticket, msg: m, opening: opening})
	}
	if ack, ok := m.(*wire.Ack); ok && ack.OffersFromHere() && ack.Proof.Size > 0 {
		s.load(blockID{Body: transfer.BodyOf(ack.Proof.Meta)}, answer)
	} else {
		answer(nil)
	}
}

func (s *server) Broadcast(in wire.Cell, m wire.Message) {
	if in != 0 {
		s.sendTo(in, &air{msg: m})
		return
	}
	for _, gfa := range s.all(wire.GFA) {
		s.send(gfa, &air{msg: m})
	}
}

func (s *server) Changed() {
	if s.reporter != nil {
		s.reporter.Changed()
	}
}

// evict treats an item that the registry has no room for as one that has changed.
func (s *server) evict(key wire.KeyTag, vehicles []wire.Addr) {
	if s.evicted = append(s.evicted, notice{key, vehicles}); len(s.evicted) > maxNotices {
		s.evicted = nil
		s.seq++
	}
}

func (s *server) report(_ bool, done func(bool)) {
	ap := s.authority.AP
	stamp := ap.Stamp()
	ap.Lookup(schemes.SyncKey, func(_ item.Meta, err error) {
		changes := ap.Log().Since(s.told, stamp.At, maxNotices)
		ok := err == nil && changes != nil
		if done(ok); !ok {
			return
		}
		if changes.Since > s.told {
			s.seq++ // a gap, since there is no saying what changed
		}
		notices := s.evicted
		for _, c := range changes.List {
			if vehicles := s.registry.Take(c.Key); len(vehicles) > 0 {
				notices = append(notices, notice{c.Key, vehicles})
			}
		}
		s.tell(notices, stamp)
		s.told, s.evicted = stamp.At, nil
	})
}

// tell sends notices in as many reports as they need. Only the last has the new stamp.
func (s *server) tell(notices []notice, stamp wire.Stamp) {
	var batch []notice
	listed := 0
	flush := func(at time.Duration) {
		s.seq++
		for _, home := range s.all(wire.HomeAgent) {
			s.send(home, &report{s.seq, wire.Stamp{Epoch: stamp.Epoch, At: at}, batch})
		}
		batch, listed = nil, 0
	}
	for _, n := range notices {
		for vehicles := range slices.Chunk(n.vehicles, maxListed) {
			if listed+len(vehicles) > maxListed {
				flush(s.told)
			}
			batch, listed = append(batch, notice{n.key, vehicles}), listed+len(vehicles)
		}
	}
	flush(stamp.At)
}

func (s *server) Tables() []engine.Table {
	return s.tables(
		engine.Table{Name: "registered copies", Size: s.registry.Len(), Bound: s.registry.Limit},
		engine.Table{Name: "evicted items", Size: len(s.evicted), Bound: maxNotices, Transient: true},
	)
}
