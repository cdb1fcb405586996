// Package roadside is the hierarchy of Lim, Yu and Das as state machines: a
// server, home agents, gateway foreign agents (GFAs) and roadside APs.
//
//	AP ── GFA ───────────── server     questions, answers and bodies
//	       └── home agent ──┘          registrations and reports
//
// Each is an engine.Engine, and touches nothing: the daemon joins them by TLS, and
// the simulator by modelled wires. None keeps anything across a restart.
package roadside

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	pingInterval = 2 * time.Second
	// silence is how long a connection may be mute before it is taken for dead.
	silence = 3 * pingInterval
	// MaxPeers bounds the connections of one box.
	MaxPeers = 1024
)

type peer struct {
	engine.Joined
	heard clock.Time
}

// handler is what differs between the roles.
type handler interface {
	joined(p *peer)
	left(p *peer)
	receive(from *peer, m wire.BackhaulMessage)
}

// backhaul is what every role does about its connections.
type backhaul struct {
	*engine.Core
	role    wire.Role
	handler handler
	peers   map[engine.ConnID]*peer
	timer   *clock.Timer

	epoch    wire.Epoch       // of the server that is served; zero while there is none
	settings schemes.Settings // its last
	assumed  bool             // they are beyond this release, so settings has safe ones
	encoded  []byte           // the same as it sent them, with what this release does not know

	sent   map[string]status.Traffic
	counts map[string]uint64
}

func newBackhaul(core *engine.Core, role wire.Role, h handler) *backhaul {
	b := &backhaul{
		Core: core, role: role, handler: h, peers: map[engine.ConnID]*peer{}, settings: schemes.Defaults(),
		sent: map[string]status.Traffic{}, counts: map[string]uint64{},
	}
	b.timer = core.Clock().Timer(b.watch)
	return b
}

// Handle takes the events of connections.
func (b *backhaul) Handle(now clock.Time, event engine.Event) {
	b.Clock().Set(now)
	switch e := event.(type) {
	case engine.Joined:
		b.add(e)
	case engine.Received:
		b.receive(e.Conn, e.Data)
	case engine.Left:
		b.remove(e.Conn)
	}
}

func (b *backhaul) add(j engine.Joined) {
	upward, refusal := b.role.Dials(j.Role), ""
	switch {
	case !upward && !j.Role.Dials(b.role):
		refusal = "a " + b.role.String() + " has no business with a " + j.Role.String()
	case b.settings.Revokes(j.Name):
		refusal = "its name is revoked"
	case len(b.peers) >= MaxPeers:
		refusal = "there are too many connections"
	}
	if refusal != "" {
		b.Emit(engine.HangUp{Conn: j.Conn, Reason: refusal})
		return
	}
	if old := b.above(j.Role); upward && old != nil {
		b.hangUp(old, "a newer connection replaces it")
	}
	p := &peer{j, b.Clock().Now()}
	b.peers[j.Conn] = p
	if upward {
		b.send(p, &wire.Ping{Sent: b.Clock().Now()})
	} else {
		b.send(p, &wire.Welcome{Epoch: b.epoch, Settings: b.encoded})
	}
	b.timer.Within(pingInterval)
	b.handler.joined(p)
}

func (b *backhaul) receive(conn engine.ConnID, data []byte) {
	p := b.peers[conn]
	if p == nil {
		return
	}
	p.heard = b.Clock().Now()
	m, err := wire.ParseBackhaul(data)
	if err != nil {
		b.hangUp(p, err.Error())
		return
	}
	if m, ok := m.(*wire.Ping); ok && b.role != wire.Server {
		b.send(p, &wire.Pong{Sent: m.Sent})
	}
	b.handler.receive(p, m)
}

func (b *backhaul) remove(conn engine.ConnID) {
	if p := b.peers[conn]; p != nil {
		delete(b.peers, conn)
		b.handler.left(p)
	}
}

func (b *backhaul) hangUp(p *peer, reason string) {
	b.Emit(engine.HangUp{Conn: p.Conn, Reason: reason})
	b.remove(p.Conn)
}

func (b *backhaul) watch() {
	for _, p := range b.all(0) {
		if b.Clock().Since(p.heard) > silence {
			b.hangUp(p, "it has fallen silent")
		} else if b.role.Dials(p.Role) {
			b.send(p, &wire.Ping{Sent: b.Clock().Now()})
		}
	}
	if len(b.peers) > 0 {
		b.timer.After(pingInterval)
	}
}

// all returns the peers in a role, or with zero in any, oldest first.
func (b *backhaul) all(role wire.Role) (peers []*peer) {
	for _, conn := range slices.Sorted(maps.Keys(b.peers)) {
		if p := b.peers[conn]; role == 0 || p.Role == role {
			peers = append(peers, p)
		}
	}
	return peers
}

// above returns the one peer in a role that this box dials, or nil.
func (b *backhaul) above(role wire.Role) *peer {
	for _, p := range b.peers {
		if p.Role == role {
			return p
		}
	}
	return nil
}

// send drops a message for a peer that is nil or has left.
func (b *backhaul) send(to *peer, m wire.BackhaulMessage) {
	if to == nil || b.peers[to.Conn] != to {
		return
	}
	data, kind := wire.EncodeBackhaul(m), wire.BackhaulName(m)
	b.sent[kind] = status.Traffic{Frames: b.sent[kind].Frames + 1, Bytes: b.sent[kind].Bytes + uint64(len(data))}
	b.Emit(engine.Transmit{Conn: to.Conn, Data: data})
}

// serve takes up a run of the server, or with an empty welcome gives it up, and tells the boxes below.
func (b *backhaul) serve(m *wire.Welcome) {
	b.epoch = m.Epoch
	if m.Epoch != 0 {
		settings, err := schemes.ParseSettings(m.Settings)
		b.settings, b.assumed, b.encoded = settings, err != nil, m.Settings
	}
	for _, p := range b.all(0) {
		if b.settings.Revokes(p.Name) {
			b.hangUp(p, "its name is revoked")
		} else if p.Role.Dials(b.role) {
			b.send(p, &wire.Welcome{Epoch: b.epoch, Settings: b.encoded})
		}
	}
}

// Status implements engine.Engine for a role that has no radio.
func (b *backhaul) Status() status.Status { return b.describe(b.BlankStatus()) }

// describe adds the role, the scheme and the state of the connections to s.
func (b *backhaul) describe(s status.Status) status.Status {
	s.Role, s.Scheme = b.role.String(), b.settings.Scheme
	s.Backhaul = &status.Backhaul{Peers: []status.Peer{}, Sent: maps.Clone(b.sent), Counts: maps.Clone(b.counts)}
	for _, p := range b.all(0) {
		s.Backhaul.Peers = append(s.Backhaul.Peers, status.Peer{Role: p.Role.String(), Name: p.Name})
	}
	if b.role != wire.Roadside {
		s.Connected = b.epoch != 0
	}
	if b.epoch == 0 || b.assumed {
		s.Scheme = ""
	}
	if b.epoch == 0 {
		s.Backhaul.Problem = "the server is out of reach"
	}
	return s
}

func (b *backhaul) tables(more ...engine.Table) []engine.Table {
	return append(more, engine.Table{Name: "wired peers", Size: len(b.peers), Bound: MaxPeers})
}
