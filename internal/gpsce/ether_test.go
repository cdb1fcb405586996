package gpsce

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	radioRange    = 250
	helloInterval = 2 * time.Second
	silenceTime   = 700 * time.Millisecond // for a link to report a silent neighbour
)

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// ether joins routers by range, in virtual time. Node 0 is the AP. It fails the
// test if routes ever form a loop.
type ether struct {
	t     fataler
	clock clock.Clock
	rand  *rand.Rand
	nodes []*node
	deaf  map[[2]*node]bool // from, to
	loss  float64
}

type node struct {
	*Router
	ether   *ether
	addr    wire.Addr
	tracker geo.Tracker
	motion  geo.Motion
	since   clock.Time
	noFix   bool
	error   float64 // of its fixes, if not 3 m

	trainTakes map[*node]time.Duration // for each frame, if not 7 ms

	sent    map[wire.Kind]int
	changes int
	losses  int
}

func newEther(t fataler, seed uint64) *ether {
	return &ether{t: t, rand: rand.New(rand.NewPCG(seed, 0)), deaf: map[[2]*node]bool{}}
}

// add puts a node at rest, with a fix each second.
func (e *ether) add(east, north float64) *node {
	n := &node{ether: e, addr: wire.Addr{2, byte(len(e.nodes))}, sent: map[wire.Kind]int{}}
	n.motion.Point = geo.Point{Lat: 48, Lon: 11}.Move(geo.Vec{East: east, North: north})
	cfg := Config{Self: n.addr, Range: radioRange, HelloInterval: helloInterval}
	if len(e.nodes) == 0 {
		cfg.Epoch = 1
	}
	n.Router = New(cfg, n, &n.tracker, &e.clock, e.rand)
	e.nodes = append(e.nodes, n)
	e.clock.After(0, n.fix)
	return n
}

func (e *ether) run(d time.Duration) {
	end := e.clock.Now().Add(d)
	for e.clock.Next() <= end {
		e.clock.Set(e.clock.Next())
		e.clock.Fire()
	}
	e.clock.Set(end)
}

func (e *ether) cut(a, b *node, cut bool) { e.deaf[[2]*node{a, b}], e.deaf[[2]*node{b, a}] = cut, cut }

func (e *ether) hears(from, to *node) bool {
	return from != to && !e.deaf[[2]*node{from, to}] && from.now().To(to.now().Point).Len() <= radioRange
}

func (e *ether) carry(from, to *node, m wire.Message) {
	data := wire.Append(nil, m)
	e.clock.After(time.Millisecond, func() {
		messages, err := wire.Parse(data)
		if err != nil {
			e.t.Fatalf("%v", err)
		}
		to.Heard(from.addr)
		to.Receive(from.addr, messages[0])
	})
}

func (n *node) now() geo.Motion { return n.motion.After(n.ether.clock.Since(n.since)) }

func (n *node) steer(east, north float64) {
	n.motion, n.since = geo.Motion{Point: n.now().Point, Velocity: geo.Vec{East: east, North: north}}, n.ether.clock.Now()
}

func (n *node) fix() {
	n.ether.clock.After(time.Second, n.fix)
	if m := n.now(); !n.noFix {
		course := math.Mod(math.Atan2(m.Velocity.East, m.Velocity.North)*180/math.Pi+360, 360)
		fix := geo.Fix{Point: m.Point, Speed: m.Velocity.Len(), Course: course, HasSpeed: true, HasCourse: true, Error: cmp.Or(n.error, 3)}
		n.tracker.Observe(n.ether.clock.Now(), fix)
		n.Moved()
	}
}

func (n *node) wantRoute(via *node, hops int) Route {
	n.ether.t.Helper()
	r, ok := n.Route()
	if !ok || r.Via != via.addr || r.Hops != hops {
		n.ether.t.Fatalf("at %v, %v has %+v (%v), want %d hops through %v", n.ether.clock.Now(), n.addr, r, ok, hops, via.addr)
	}
	return r
}

func (n *node) wantNoRoute() {
	n.ether.t.Helper()
	if r, ok := n.Route(); ok {
		n.ether.t.Fatalf("at %v, %v has %+v, want no route", n.ether.clock.Now(), n.addr, r)
	}
}

func (n *node) SendOnce(to wire.Addr, m wire.Message) {
	n.sent[wire.KindOf(m)]++
	for _, other := range n.ether.nodes {
		if (to == other.addr || to == wire.Broadcast) && n.ether.hears(n, other) && n.ether.rand.Float64() >= n.ether.loss {
			n.ether.carry(n, other, m)
		}
	}
}

func (n *node) Send(to wire.Addr, m wire.Message) {
	n.sent[wire.KindOf(m)]++
	e, other := n.ether, n.ether.nodes[to[1]]
	if e.hears(n, other) {
		e.carry(n, other, m)
	}
	if e.hears(n, other) && e.hears(other, n) {
		e.clock.After(25*time.Millisecond, func() { n.Heard(to) }) // the receipt
	} else {
		e.clock.After(silenceTime, func() { n.Forget(to) })
	}
}

func (n *node) ParentSilent(*Neighbour) {}

func (n *node) PoorLink(wire.Addr) {}

// Probe finds every link to be of one rate.
func (n *node) Probe(to wire.Addr) {
	n.sent[wire.KindTrainRequest]++
	if e, other := n.ether, n.ether.nodes[to[1]]; e.hears(n, other) && e.hears(other, n) {
		e.clock.After(answerTime, func() {
			n.Timed(to, wire.Timing{PerFrame: cmp.Or(n.trainTakes[other], 7*time.Millisecond), Backlogged: true})
		})
	}
}

func (n *node) Crowd() int { return len(n.neighbours) }

func (n *node) Relays() bool               { return true }
func (n *node) Schedule() *wire.Schedule   { return nil }
func (n *node) Wakes(wire.Addr) clock.Time { return 0 }

func (n *node) Refuses(wire.Epoch) bool { return false }

func (n *node) RouteChanged() {
	n.changes++
	if !n.connected {
		n.losses++
	}
	at := n
	for range n.ether.nodes {
		via, ok := at.Uplink()
		if !ok {
			return
		}
		at = n.ether.nodes[via[1]]
	}
	n.ether.t.Fatalf("at %v, the route of %v is a loop", n.ether.clock.Now(), n.addr)
}
