package roadside

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/schemes"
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

// Server fronts the database for all the cells. If GFAs are to vouch, it also
// tells the home agents who holds each item that changes (the paper's Algorithm 2).
type Server struct {
	*backhaul
	authority *engine.Authority
	policy    []byte // the settings

	registry   *schemes.Registry
	reporter   *schemes.Reporter // nil if GFAs only forward
	evicted    []wire.Notice
	seq        uint64
	lastReport time.Duration

	collecting map[item.Hash]func([]byte) // who waits for each part of a write
}

// NewServer returns a server.
func NewServer(cfg ServerConfig) *Server {
	s, core := &Server{policy: cfg.Settings.Encode(), collecting: map[item.Hash]func([]byte){}}, engine.NewCore(cfg.Config)
	s.backhaul, s.registry = newBackhaul(core, wire.Server, s), schemes.NewRegistry(s.evict)
	s.registry.Limit = min(cmp.Or(cfg.Registry, s.registry.Limit), s.registry.Limit)
	s.authority = engine.NewAuthority(core, cfg.APConfig, s)
	s.NewEpoch(s.authority.Stamp().Epoch)
	if cfg.Settings.GFAMode() != schemes.Forwards {
		s.reporter = schemes.NewReporter(core.Clock(), heartbeat, s.report)
	}
	return s
}

// Handle implements engine.Engine.
func (s *Server) Handle(now clock.Time, event engine.Event) {
	s.backhaul.Handle(now, event)
	s.authority.Handle(event)
}

// Epoch implements engine.Authoritative.
func (s *Server) Epoch() (wire.Epoch, clock.Time) { return s.authority.Epoch() }

// Fleet implements engine.Authoritative.
func (s *Server) Fleet() (roster.Fleet, []fleet.Record) { return s.authority.Fleet() }

func (*Server) joined(*peer) {}
func (*Server) left(*peer)   {}

func (s *Server) receive(from *peer, msg wire.BackhaulMessage) {
	if m, ok := msg.(*wire.Ping); ok {
		s.send(from, &wire.Pong{Sent: m.Sent, Stamp: s.authority.Stamp()})
	}
	if from.Role != wire.GFA {
		return
	}
	switch m := msg.(type) {
	case *wire.Tunnel:
		if part, ok := m.Message.(*wire.Collect); ok {
			s.collected(part.Part, m.FirstBlock)
		} else if q := m.Question(); q != nil && m.Via != 0 {
			q.Track().Cell, q.Track().Ticket = wire.Cell(from.Conn)<<32|wire.Cell(m.Via), m.Ticket
			s.ask(q)
		}
	case *wire.Fetch:
		s.load(m.BlockID, func(data []byte) { s.send(from, &wire.Block{BlockID: m.BlockID, Data: data}) })
	}
}

func (s *Server) ask(q wire.Routed) {
	counter := "other_questions"
	if req, ok := q.(*wire.Request); ok {
		counter = "requests"
		// Before the lookup, so that any change which that does not see is reported.
		if s.reporter != nil {
			s.registry.Add(wire.KeyTagOf(req.Key), req.Behind[0])
		}
	}
	s.counts[counter]++
	s.authority.Receive(q)
}

func (s *Server) load(id wire.BlockID, done func([]byte)) {
	offset, length := id.Span()
	s.authority.Load(transfer.Body{Key: id.Key, Hash: id.Hash, Size: id.Size}, offset, length, func(data []byte, err error) {
		if err != nil {
			data = nil
		}
		done(data)
	})
}

func (s *Server) sendTo(cell wire.Cell, m *wire.Tunnel) {
	m.Via = uint32(cell)
	s.send(s.peers[engine.ConnID(cell>>32)], m)
}

// Answer implements engine.Downlink.
func (s *Server) Answer(m wire.Routed) {
	answer := func(first []byte) {
		s.sendTo(m.Track().Cell, &wire.Tunnel{Ticket: m.Track().Ticket, Message: m, FirstBlock: first})
	}
	if ack, ok := m.(*wire.Ack); ok && ack.OffersFromHere() && ack.Proof.Size > 0 {
		s.load(ack.Pushable(), answer)
	} else {
		answer(nil)
	}
}

// Broadcast implements engine.Downlink.
func (s *Server) Broadcast(in wire.Cell, m wire.Message) {
	if in != wire.AllCells {
		s.sendTo(in, &wire.Tunnel{Message: m})
		return
	}
	for _, gfa := range s.all(wire.GFA) {
		s.send(gfa, &wire.Tunnel{Message: m})
	}
}

// NewEpoch implements engine.Downlink.
func (s *Server) NewEpoch(epoch wire.Epoch) { s.serve(&wire.Welcome{Epoch: epoch, Settings: s.policy}) }

// Announce implements engine.Downlink. No news passes a roadside AP, so vehicles ask.
func (*Server) Announce(*wire.Snapshot) {}

// NewRoster implements engine.Downlink. The APs ask for it, as devices do of each other.
func (s *Server) NewRoster(ring *fleet.Keyring) { s.Broadcast(wire.AllCells, ring.Offer()) }

// LookupFailed implements engine.Downlink. Vehicles have no other server to be sent to.
func (*Server) LookupFailed() {}

// Changed implements engine.Downlink.
func (s *Server) Changed(string) {
	if s.reporter != nil {
		s.reporter.Changed()
	}
}

// evict treats an item that the registry has no room for as one that has changed.
func (s *Server) evict(key wire.KeyTag, vehicles []wire.Addr) {
	s.evicted = append(s.evicted, wire.Notice{Key: key, Vehicles: vehicles})
	if len(s.evicted) > maxNotices {
		s.evicted = nil
		s.seq++
	}
}

func (s *Server) report(_ bool, done func(schemes.Outcome)) {
	ap := s.authority
	stamp := ap.Stamp()
	ap.Lookup(schemes.SyncKey, func(_ item.Meta, err error) {
		changes := ap.Log().Since(s.lastReport, stamp.At, maxNotices)
		if err != nil || changes == nil {
			done(schemes.NotSent)
			return
		}
		done(schemes.Sent)
		if changes.Since > s.lastReport {
			s.seq++ // a gap, since there is no saying what changed
		}
		notices := s.evicted
		for _, c := range changes.List {
			if vehicles := s.registry.Take(c.Key); len(vehicles) > 0 {
				notices = append(notices, wire.Notice{Key: c.Key, Vehicles: vehicles})
			}
		}
		s.sendNotices(notices, stamp)
		s.lastReport, s.evicted = stamp.At, nil
	})
}

// sendNotices sends notices in as many reports as they need. Only the last has the new stamp.
func (s *Server) sendNotices(notices []wire.Notice, stamp wire.Stamp) {
	var batch []wire.Notice
	listed := 0
	flush := func(at time.Duration) {
		s.seq++
		for _, home := range s.all(wire.HomeAgent) {
			s.send(home, &wire.Notices{Seq: s.seq, Stamp: wire.Stamp{Epoch: stamp.Epoch, At: at}, List: batch})
		}
		batch, listed = nil, 0
	}
	for _, n := range notices {
		for vehicles := range slices.Chunk(n.Vehicles, maxListed) {
			if listed+len(vehicles) > maxListed {
				flush(s.lastReport)
			}
			batch, listed = append(batch, wire.Notice{Key: n.Key, Vehicles: vehicles}), listed+len(vehicles)
		}
	}
	flush(stamp.At)
}

// Tables implements engine.Engine.
func (s *Server) Tables() []engine.Table {
	return s.tables(append(s.authority.Tables(),
		engine.Table{Name: "registered copies", Size: s.registry.Len(), Bound: s.registry.Limit},
		engine.Table{Name: "evicted items", Size: len(s.evicted), Bound: maxNotices, Transient: true},
	)...)
}
