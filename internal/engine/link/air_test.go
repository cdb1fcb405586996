package link

import (
	"bytes"
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// air is one channel of 6 Mbit/s between two nodes, in virtual time.
type air struct {
	t     fataler
	clock clock.Clock
	rand  *rand.Rand
	a, b  *node
	free  clock.Time

	loss, repeat  float64
	delay, jitter time.Duration
	bunch         time.Duration // frames are handed over only at multiples of this
	drop          func(from *node, p *wire.Packet) bool
}

type node struct {
	*Links
	air      *air
	addr     wire.Addr
	mtu      int
	other    *node
	got      []wire.Message
	silent   []clock.Time
	timings  []wire.Timing
	frames   int
	reliable int
	classes  map[wire.Tag]wire.Class
	crowd    int
}

func newAir(t fataler, seed uint64, mtuA, mtuB int) (m *air, a, b *node) {
	m = &air{t: t, rand: rand.New(rand.NewPCG(seed, 0)), delay: 200 * time.Microsecond}
	a, b = &node{air: m, addr: wire.Addr{1}, mtu: mtuA}, &node{air: m, addr: wire.Addr{2}, mtu: mtuB}
	a.Links, b.Links = New(a, &m.clock, mtuA), New(b, &m.clock, mtuB)
	m.a, m.b, a.other, b.other = a, b, b, a
	return m, a, b
}

// run lets d pass.
func (m *air) run(d time.Duration) {
	for end := m.clock.Now().Add(d); ; m.clock.Fire() {
		m.a.Flush()
		m.b.Flush()
		m.clock.Set(min(end, m.clock.Next()))
		if m.clock.Next() > end {
			return
		}
	}
}

// settle runs until nothing more will happen.
func (m *air) settle() {
	m.t.Helper()
	limit := m.clock.Now().Add(5 * time.Minute)
	for m.run(0); m.clock.Next() != clock.Never; m.run(m.clock.Next().Sub(m.clock.Now())) {
		if m.clock.Now() > limit {
			m.t.Fatalf("the link never falls quiet")
		}
	}
}

// restart starts n afresh, and tells its neighbour as the guard would.
func (n *node) restart() {
	n.Stop()
	n.Links = New(n, &n.air.clock, n.mtu)
	n.other.Restarted(n.addr)
}

func (n *node) send(messages ...wire.Message) {
	n.air.t.Helper()
	for _, m := range messages {
		if !n.queue(n.other.addr, m) {
			n.air.t.Fatalf("a %v is refused", wire.KindOf(m))
		}
	}
}

// queue sends a piece in the class that its tag has in classes, and any other message as it is.
func (n *node) queue(to wire.Addr, m wire.Message) bool {
	piece, ok := m.(*wire.Reply)
	if !ok {
		return n.Send(to, m)
	}
	class, ok := n.classes[piece.Tag]
	if !ok {
		class = wire.Large
	}
	return n.SendPiece(to, piece, class, false)
}

// want checks that n got each of messages once, and nothing else.
func (n *node) want(messages ...wire.Message) {
	n.air.t.Helper()
	due := map[string]int{}
	for _, m := range messages {
		due[string(wire.Append(nil, m))]++
	}
	for _, m := range n.got {
		key := string(wire.Append(nil, m))
		due[key]--
		if due[key] < 0 {
			n.air.t.Fatalf("a %v came twice, or was never sent", wire.KindOf(m))
		}
	}
	if len(n.got) != len(messages) {
		n.air.t.Fatalf("%d of %d messages came; silence was reported at %v", len(n.got), len(messages), n.other.silent)
	}
}

func (n *node) SendPacket(to wire.Addr, _ wire.Kind, p *wire.Packet) {
	m, data := n.air, p.Append(nil)
	size := len(data) + wire.Overhead
	if size > n.mtu {
		m.t.Fatalf("a frame of %d bytes is past the MTU of %d", size, n.mtu)
	}
	n.frames++
	if p.Reliable {
		n.reliable++
	}
	m.free = max(m.free, m.clock.Now()).Add(100*time.Microsecond + time.Duration(size)*8*time.Microsecond/6)
	if to != n.other.addr && to != wire.Broadcast || m.rand.Float64() < m.loss || m.drop != nil && m.drop(n, p) {
		return
	}
	for again := true; again; again = m.rand.Float64() < m.repeat {
		m.clock.Timer(func() {
			p, err := wire.ParsePacket(bytes.Clone(data))
			if err == nil {
				_, err = n.other.Receive(n.addr, p)
			}
			if err != nil {
				m.t.Fatalf("%v", err)
			}
		}).At(m.handOver(m.free.Add(m.delay + time.Duration(m.rand.Int64N(int64(m.jitter)+1)))))
	}
}

func (m *air) handOver(arrival clock.Time) clock.Time {
	return arrival.Add(arrival.Sub(0).Truncate(m.bunch) + m.bunch - arrival.Sub(0))
}

func (n *node) Deliver(_ wire.Addr, m wire.Message) { n.got = append(n.got, m) }

func (n *node) Timed(_ wire.Addr, t wire.Timing) { n.timings = append(n.timings, t) }

func (n *node) Shared(wire.Addr, *wire.Reply) {}

func (n *node) Drained(wire.Addr, wire.Tag) {}

func (n *node) Crowd() int { return n.crowd }

func (n *node) Wakes(wire.Addr) clock.Time       { return 0 }
func (n *node) WorthTrying(wire.Addr) clock.Time { return 0 }

func (n *node) Silent(wire.Addr) { n.silent = append(n.silent, n.air.clock.Now()) }

func small(id int) wire.Message { return &wire.PolicyRequest{Nonce: wire.Nonce(id)} }

func long(id, size int) wire.Message {
	return &wire.Policy{Nonce: wire.Nonce(id), Settings: bytes.Repeat([]byte{byte(id)}, size)}
}

func pieces(tag wire.Tag, count int) (messages []wire.Message) {
	for i := range count {
		messages = append(messages, &wire.Reply{Tag: tag, Index: i, Data: bytes.Repeat([]byte{byte(i)}, wire.PieceLen)})
	}
	return messages
}
