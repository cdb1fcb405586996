package transfer

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// mesh joins movers by reliable links that carry a message a millisecond.
type mesh struct {
	t     *testing.T
	clock clock.Clock
	nodes []*node
	// meddle may change a message on its way, or return false to lose it.
	meddle func(from *node, m wire.Message) bool
}

type node struct {
	*Manager
	mesh   *mesh
	addr   wire.Addr
	uplink *node
	holds  map[item.Hash][]byte
	dead   bool

	diskTime time.Duration
	diskFree clock.Time
	linkFree map[wire.Addr]clock.Time

	stored          []byte
	storedBytes     int
	fetched, stalls int
	sent            map[wire.Kind]int
}

// chain returns count nodes that each route through the one before. The first
// is an AP with one body, of size bytes.
func chain(t *testing.T, count, size int) (*mesh, []*node, Body) {
	m := &mesh{t: t}
	m.add(nil)
	for i := range count - 1 {
		m.add(m.nodes[i])
	}
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	b := Body{Key: "k", Hash: item.Sum(data), Size: int64(size)}
	m.nodes[0].holds[b.Hash] = data
	return m, m.nodes, b
}

func (m *mesh) add(uplink *node) *node {
	n := &node{mesh: m, addr: wire.Addr{2, byte(len(m.nodes))}, uplink: uplink, holds: map[item.Hash][]byte{}, sent: map[wire.Kind]int{}}
	n.linkFree = map[wire.Addr]clock.Time{}
	n.Manager = New(n, n, &m.clock, len(m.nodes) == 0)
	m.nodes = append(m.nodes, n)
	return n
}

func (m *mesh) runUntil(done func() bool) {
	m.t.Helper()
	for !done() {
		if m.clock.Next() > clock.Time(10*time.Minute) {
			m.t.Fatalf("at %v, the wait will not end", m.clock.Now())
		}
		m.clock.Set(m.clock.Next())
		m.clock.Fire()
	}
}

// settle runs until nothing more will happen, and checks that nothing is left behind.
func (m *mesh) settle() {
	m.t.Helper()
	m.runUntil(func() bool { return m.clock.Next() == clock.Never })
	for i, n := range m.nodes {
		if flows, waits, recent := n.Sizes(); flows != 0 || waits != 0 || recent != 0 || len(n.loads) != 0 {
			m.t.Errorf("node %d keeps %d flows, %d waits, %d pieces and %d loads", i, flows, waits, recent, len(n.loads))
		}
	}
}

func (n *node) fetch(b Body, path ...wire.Addr) *Fetch {
	n.stored, n.storedBytes, n.fetched = make([]byte, b.Size), 0, 0
	f := n.newFetch(b)
	f.Resume(path, false)
	return f
}

// sink is a node, as one fetch sees it.
type sink struct {
	*node
	f *Fetch
}

func (n *node) newFetch(b Body) *Fetch {
	s := &sink{node: n}
	s.f = n.NewFetch(b, s)
	var blocks []Extent
	for offset := int64(0); offset < b.Size; offset += blockBytes {
		blocks = append(blocks, Extent{offset, int(min(blockBytes, b.Size-offset))})
	}
	s.f.Want(blocks)
	return s.f
}

const blockBytes = blockLen * wire.PieceLen

// received returns about how many bytes have come.
func (f *Fetch) received() int64 { return min(int64(len(f.pieces)-f.missing)*wire.PieceLen, f.Size) }

func (n *node) wantBody(f *Fetch) {
	n.mesh.t.Helper()
	if n.fetched != 1 || item.Sum(n.stored) != f.Hash || int64(n.storedBytes) != f.Size || f.received() != f.Size {
		n.mesh.t.Fatalf("of %d bytes, %d came and %d were stored; fetched %d times, stalled %d times", f.Size, f.received(), n.storedBytes, n.fetched, n.stalls)
	}
}

func (n *node) Send(to wire.Addr, msg wire.Message) {
	m, data := n.mesh, wire.Append(nil, msg)
	n.sent[wire.KindOf(msg)]++
	n.linkFree[to] = max(n.linkFree[to], m.clock.Now()).Add(time.Millisecond)
	m.clock.Timer(func() {
		messages, err := wire.Parse(data)
		if err != nil {
			m.t.Fatal(err)
		}
		if other := m.nodes[to[1]]; !n.dead && !other.dead && (m.meddle == nil || m.meddle(n, messages[0])) {
			other.Receive(n.addr, messages[0])
			other.checkBounds()
		}
	}).At(n.linkFree[to])
}

// These links have no queue that can be looked into, and never broadcast.

func (n *node) SendPiece(to wire.Addr, piece *wire.Reply, _ wire.Class, _ bool) { n.Send(to, piece) }
func (*node) Waiting(wire.Addr, wire.Tag) bool                                  { return false }
func (*node) Exclude(wire.Addr)                                                 {}
func (*node) Withdraw(wire.Addr, wire.Tag)                                      {}
func (*node) Broadcast(wire.Message, wire.Addr, func()) bool                    { return false }
func (*node) UnicastsPerBroadcast(wire.Addr) float64                            { return 0 }

func (n *node) checkBounds() {
	if flows, waits, recent := n.Sizes(); flows > MaxFlows || waits > MaxWaits || recent > MaxRecent || len(n.loads) > MaxLoads {
		n.mesh.t.Fatalf("%d flows, %d waits, %d pieces and %d loads", flows, waits, recent, len(n.loads))
	}
}

func (n *node) Uplink() (wire.Addr, bool) {
	if n.uplink == nil {
		return wire.Addr{}, false
	}
	return n.uplink.addr, true
}

func (n *node) Held(b Body) []Extent {
	if n.isAP || n.holds[b.Hash] != nil {
		return b.Whole()
	}
	return nil
}

func (n *node) onDisk(work func()) {
	n.diskFree = max(n.diskFree, n.mesh.clock.Now()).Add(n.diskTime)
	n.mesh.clock.Timer(work).At(n.diskFree)
}

func (n *node) Load(b Body, offset int64, length int, done func([]byte, error)) {
	n.onDisk(func() {
		if n.holds[b.Hash] != nil {
			done(bytes.Clone(n.holds[b.Hash][offset:][:length]), nil)
		} else {
			done(nil, item.ErrGone)
		}
	})
}

func (n *sink) Store(offset int64, data []byte) {
	n.storedBytes += copy(n.stored[offset:], data)
	if int64(n.storedBytes) == n.f.Size {
		n.fetched++
	}
}

func (n *sink) Stalled() { n.stalls++ }

func (*node) RouteCost() time.Duration { return 0 }
