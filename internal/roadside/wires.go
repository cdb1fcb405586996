// Package roadside is the hierarchy of Lim, Yu and Das as state machines: a
// server, home agents, gateway foreign agents (GFAs) and roadside APs.
//
//	AP ── GFA ───────────── server     questions, answers and bodies
//	       └── home agent ──┘          registrations and reports
//
// Each is an engine, and as pure as any: the daemon joins them by TLS, and the
// simulator by modelled wires. None keeps anything across a restart.
package roadside

import (
	"maps"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	pingGap = 2 * time.Second
	// silence is how long a connection may be mute before it is taken for dead.
	silence = 3 * pingGap
	// MaxPeers bounds the connections of one box.
	MaxPeers = 1024
)

type peer struct {
	engine.Joined
	heard boot.Time
}

// handler is what differs between the roles.
type handler interface {
	joined(p *peer)
	left(p *peer)
	receive(from *peer, m message)
}

// wires is what every role does about its connections.
type wires struct {
	engine.Box
	role    wire.Role
	handler handler
	peers   map[engine.ConnID]*peer
	timer   *boot.Timer

	epoch    wire.Epoch       // of the server that is served; zero while there is none
	settings schemes.Settings // its last
	assumed  bool             // they are beyond this release, so settings has safe ones
	encoded  []byte           // the same as it sent them, with what this release does not know

	sent   map[string]status.Traffic
	counts map[string]uint64
}

func newWires(box engine.Box, role wire.Role, h handler) *wires {
	w := &wires{
		Box: box, role: role, handler: h, peers: map[engine.ConnID]*peer{}, settings: schemes.Defaults(),
		sent: map[string]status.Traffic{}, counts: map[string]uint64{},
	}
	w.timer = box.Clock().Timer(w.watch)
	return w
}

func (w *wires) Joined(j engine.Joined) {
	upward, refusal := w.role.Dials(j.Role), ""
	switch {
	case !upward && !j.Role.Dials(w.role):
		refusal = "a " + w.role.String() + " has no business with a " + j.Role.String()
	case w.settings.Revokes(j.Name):
		refusal = "its name is revoked"
	case len(w.peers) >= MaxPeers:
		refusal = "there are too many connections"
	}
	if refusal != "" {
		w.Emit(engine.HangUp{Conn: j.Conn, Reason: refusal})
		return
	}
	if old := w.above(j.Role); upward && old != nil {
		w.hangUp(old, "a newer connection replaces it")
	}
	p := &peer{j, w.Clock().Now()}
	w.peers[j.Conn] = p
	if upward {
		w.send(p, &ping{w.Clock().Now()})
	} else {
		w.send(p, &welcome{w.epoch, w.encoded})
	}
	w.timer.Within(pingGap)
	w.handler.joined(p)
}

func (w *wires) Received(conn engine.ConnID, data []byte) {
	p := w.peers[conn]
	if p == nil {
		return
	}
	p.heard = w.Clock().Now()
	m, err := decode(data)
	if err != nil {
		w.hangUp(p, err.Error())
		return
	}
	if m, ok := m.(*ping); ok && w.role != wire.Server {
		w.send(p, &pong{sent: m.sent})
	}
	w.handler.receive(p, m)
}

func (w *wires) Left(conn engine.ConnID) {
	if p := w.peers[conn]; p != nil {
		delete(w.peers, conn)
		w.handler.left(p)
	}
}

func (w *wires) hangUp(p *peer, reason string) {
	w.Emit(engine.HangUp{Conn: p.Conn, Reason: reason})
	w.Left(p.Conn)
}

func (w *wires) watch() {
	for _, p := range w.all(0) {
		if w.Clock().Since(p.heard) > silence {
			w.hangUp(p, "it has fallen silent")
		} else if w.role.Dials(p.Role) {
			w.send(p, &ping{w.Clock().Now()})
		}
	}
	if len(w.peers) > 0 {
		w.timer.After(pingGap)
	}
}

// all returns the peers in a role, or with zero in any, oldest first.
func (w *wires) all(role wire.Role) (peers []*peer) {
	for _, conn := range slices.Sorted(maps.Keys(w.peers)) {
		if p := w.peers[conn]; role == 0 || p.Role == role {
			peers = append(peers, p)
		}
	}
	return peers
}

// above returns the one peer in a role that this box dials, or nil.
func (w *wires) above(role wire.Role) *peer {
	for _, p := range w.peers {
		if p.Role == role {
			return p
		}
	}
	return nil
}

// send drops a message for a peer that is nil or has left.
func (w *wires) send(to *peer, m message) {
	if to == nil || w.peers[to.Conn] != to {
		return
	}
	data, kind := encode(m), label(m)
	w.sent[kind] = status.Traffic{Frames: w.sent[kind].Frames + 1, Bytes: w.sent[kind].Bytes + uint64(len(data))}
	w.Emit(engine.Transmit{Conn: to.Conn, Data: data})
}

// serve takes up a run of the server, or with an empty welcome gives it up, and tells the boxes below.
func (w *wires) serve(m *welcome) {
	if w.epoch = m.epoch; m.epoch != 0 {
		settings, err := schemes.ParseSettings(m.settings)
		w.settings, w.assumed, w.encoded = settings, err != nil, m.settings
	}
	for _, p := range w.all(0) {
		if w.settings.Revokes(p.Name) {
			w.hangUp(p, "its name is revoked")
		} else if p.Role.Dials(w.role) {
			w.send(p, &welcome{w.epoch, w.encoded})
		}
	}
}

func (w *wires) Describe(s *status.Status) {
	s.Role, s.Scheme = w.role.String(), w.settings.Scheme
	s.Backhaul = &status.Backhaul{Peers: []status.Peer{}, Sent: maps.Clone(w.sent), Counts: maps.Clone(w.counts)}
	for _, p := range w.all(0) {
		s.Backhaul.Peers = append(s.Backhaul.Peers, status.Peer{Role: p.Role.String(), Name: p.Name})
	}
	if w.role != wire.Roadside {
		s.Connected = w.epoch != 0
	}
	if w.epoch == 0 || w.assumed {
		s.Scheme = ""
	}
	if w.epoch == 0 {
		s.Backhaul.Problem = "the server is out of reach"
	}
}

func (w *wires) tables(more ...engine.Table) []engine.Table {
	return append(more, engine.Table{Name: "wired peers", Size: len(w.peers), Bound: MaxPeers})
}

func newLRU[K comparable, V any](size int, evicted func(K, V)) *simplelru.LRU[K, V] {
	l, err := simplelru.NewLRU(size, evicted)
	if err != nil {
		panic(err) // only for a size below one
	}
	return l
}

// question returns the question that m carries, or nil. Its trail names the asker.
func (m *air) question() wire.Routed {
	if q, ok := m.msg.(wire.Routed); ok && len(q.Track().Behind) > 0 {
		return q
	}
	return nil
}
