// Package transfer moves bodies between nodes, in pieces. It touches nothing outside itself.
//
// The reader pulls: it confirms which pieces of a hash it wants, a window at a
// time, and the first node on the way that has them replies. A relay only notes
// who waits for which piece. So a transfer has no path of its own to lose, any
// holder can finish it, and readers of one body share the hops they have in common.
package transfer

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Body names the bytes to move. The key is there because an AP's database finds bodies by key.
type Body struct {
	Key  string
	Hash item.Hash
	Size int64
	// A chunk that is asked for by itself is found at an offset within a bundle.
	Bundle item.Hash
	Within int64
}

// source returns the body that a holder knows b by, and the offset of b in that.
func (b Body) source() (Body, int64) {
	if b.Bundle == (item.Hash{}) {
		return b, 0
	}
	return Body{Key: b.Key, Hash: b.Bundle, Size: b.Within + b.Size}, b.Within
}

func (b Body) confirm(runs []wire.Run) *wire.Confirm {
	return &wire.Confirm{Key: b.Key, Hash: b.Hash, Size: b.Size, Bundle: b.Bundle, Within: b.Within, Runs: runs, Class: b.class()}
}

// PushedBy returns what follows an ack that says so: the root of the body's tree.
func PushedBy(ack *wire.Ack) Body {
	id := ack.Pushable()
	return Body{Key: id.Key, Hash: id.Hash, Size: id.Size}
}

// Whole returns the one extent that is all of b.
func (b Body) Whole() []Extent { return []Extent{{Length: int(b.Size)}} }

// span returns where the pieces of run lie in the body.
func (b Body) span(run wire.Run) (offset int64, length int) {
	offset = int64(run.First) * wire.PieceLen
	return offset, int(min(int64(run.Count)*wire.PieceLen, b.Size-offset))
}

// Host is the node that a Manager works for.
type Host interface {
	// Send queues a message for a neighbour, reliably.
	Send(to wire.Addr, m wire.Message)
	// Uplink returns the next hop toward an AP.
	Uplink() (wire.Addr, bool)
	// Held returns the extents of a body that this node can supply.
	Held(b Body) []Extent
	// Load reads part of a body that it holds, and later calls done.
	Load(b Body, offset int64, length int, done func([]byte, error))
}

// Links is what a Manager needs of link.Links.
type Links interface {
	SendPiece(to wire.Addr, piece *wire.Reply, class wire.Class, repair bool)
	Waiting(to wire.Addr, tag wire.Tag) bool
	Withdraw(to wire.Addr, tag wire.Tag)
	Broadcast(m wire.Message, pacer wire.Addr, done func()) bool
	Exclude(neighbour wire.Addr)
	// RouteCost returns the airtime of a full frame over all the links to an AP.
	RouteCost() time.Duration
	UnicastsPerBroadcast(to wire.Addr) float64
}

// pushLen is how many pieces follow an ack that says so. All nodes rely on it.
const pushLen = 64

// Bounds.
const (
	MaxFlows  = 256 // bodies passing through or fetched at once
	MaxWaits  = 16 * wire.MaxAsk
	MaxRecent = 2048 // pieces kept for a second reader: 3 MB
	MaxLoads  = 256  // blocks being read from disk
)

// Tuning.
const (
	// blockLen is how many pieces are read from the disk at once.
	blockLen = 64
	// flowLife is how long a relay remembers a body of which nothing has passed.
	flowLife = 12 * time.Second
	// keepTime is how long pieces that have passed can serve another reader. This is no cache.
	keepTime = 3 * time.Second
	// shareTime is how long a second reader will wait on the first one's confirm.
	shareTime = time.Second
)

// Manager is one node's part in all transfers: as reader, relay or holder.
type Manager struct {
	host  Host
	links Links
	clock *clock.Clock
	isAP  bool

	flows     []*flow
	waits     int
	recent    int
	parity    int
	loads     []load
	sweep     *clock.Timer
	busyUntil clock.Time // other bodies are known to be having their turn

	fetches    []*Fetch // those that run, oldest first
	paused     []*Fetch // those that keep unfinished blocks, longest paused first
	progressAt clock.Time
	budget     *Budget
	onRoom     func()
}

// flow is one body, as it passes this node.
type flow struct {
	tag         wire.Tag
	waiting     map[int]*wait
	recent      map[int]*wire.Reply
	order       []int      // of recent, oldest first
	cameAt      clock.Time // the last of those
	keptUntil   clock.Time // if later than keepTime after that
	groups      []*group
	class       wire.Class // the most urgent that any reader has asked for
	sharing     *sharing   // nil unless we have broadcast some of it
	notices     []notice
	noticeTimer *clock.Timer // nil until there has been one
	pushes      []push
	fetch       *Fetch
	tap         *tap
	touched     clock.Time
	left        wire.Addr  // the source that was last given up,
	leftAt      clock.Time // and when
}

// wait is a piece that has been asked of a neighbour.
type wait struct {
	readers []wire.Addr // the zero address is this node
	askedOf wire.Addr
	askedAt clock.Time
}

var self wire.Addr

// New returns a manager with nothing under way.
func New(host Host, links Links, clk *clock.Clock, isAP bool) *Manager {
	m := &Manager{host: host, links: links, clock: clk, isAP: isAP, onRoom: func() {}}
	m.sweep, m.budget = clk.Timer(m.dropIdle), newBudget(clk, links.RouteCost, m.passTurn)
	return m
}

// Budget returns that of this node as a reader.
func (m *Manager) Budget() *Budget { return m.budget }

// OnRoom has f called when the budget may have room that no fetch wants.
func (m *Manager) OnRoom(f func()) { m.onRoom = f }

// Receive takes a message of a transfer, and reports false for any other.
func (m *Manager) Receive(from wire.Addr, msg wire.Message) bool {
	switch msg := msg.(type) {
	case *wire.Confirm:
		m.handleConfirm(from, msg)
	case *wire.Reply:
		msg.Hops = min(msg.Hops+1, wire.MaxHops)
		m.cancelAgain(from, msg.Tag)
		m.handleReply(msg)
	case *wire.Gone:
		if fl := m.find(msg.Tag); fl != nil {
			m.abandon(fl, from, msg.Replaced)
		}
	case *wire.Cancel:
		m.handleCancel(from, msg.Tag)
	case *wire.Queued:
		m.handleQueued(from, msg.Tag)
	case *wire.Shared:
		m.handleShared(from, msg)
	case *wire.Missed:
		m.handleMissed(from, msg)
	case *wire.Parity:
		m.handleParity(msg)
	default:
		return false
	}
	return true
}

// Silent gives up on the pieces that were asked of a neighbour.
func (m *Manager) Silent(neighbour wire.Addr) {
	for _, fl := range slices.Clone(m.flows) {
		m.abandon(fl, neighbour, false)
	}
}

// Sizes returns the number of flows, of pieces awaited and of pieces kept.
func (m *Manager) Sizes() (flows, waits, recent int) { return len(m.flows), m.waits, m.recent }

// Parity returns the frames of parity that wait to be decoded.
func (m *Manager) Parity() int { return m.parity }

// ProgressAt returns when any fetch last got further, or was told that its turn will come.
func (m *Manager) ProgressAt() clock.Time { return m.progressAt }

func (m *Manager) noteBusy(d time.Duration) { m.busyUntil = max(m.busyUntil, m.clock.Now().Add(d)) }

func (m *Manager) find(tag wire.Tag) *flow {
	for _, fl := range slices.Backward(m.flows) {
		if fl.tag == tag {
			return fl
		}
	}
	return nil
}

// flow returns the flow of tag, or nil if there is no room for another.
func (m *Manager) flow(tag wire.Tag) *flow {
	fl := m.find(tag)
	if fl == nil {
		if len(m.flows) >= MaxFlows && !m.dropOldest() {
			return nil
		}
		fl = &flow{tag: tag, class: wire.Background, waiting: map[int]*wait{}, recent: map[int]*wire.Reply{}}
		m.flows = append(m.flows, fl)
		m.sweep.Within(flowLife)
	}
	fl.touched = m.clock.Now()
	return fl
}

// dropOldest forgets a flow for which nobody waits, if there is one.
func (m *Manager) dropOldest() bool {
	i := slices.IndexFunc(m.flows, func(fl *flow) bool { return fl.fetch == nil && len(fl.waiting) == 0 })
	if i >= 0 {
		m.forgetPieces(m.flows[i])
		m.flows = slices.Delete(m.flows, i, i+1)
	}
	return i >= 0
}

func (m *Manager) dropIdle() {
	m.flows = slices.DeleteFunc(m.flows, func(fl *flow) bool {
		idle := fl.fetch == nil && m.clock.Since(fl.touched) >= flowLife
		if idle {
			m.waits -= len(fl.waiting)
			m.forgetPieces(fl)
		}
		return idle
	})
	if len(m.flows) > 0 {
		m.sweep.After(flowLife / 6)
	}
}
