// Package link carries messages over one hop. It touches nothing outside itself.
//
// It packs them into frames, splits those that are too long, repairs losses where they
// happen (sender.go), and times what arrives (timing.go). It keeps the driver's queue short
// (window.go), decides what goes next (queue.go) and when (turns.go), broadcasts what several
// neighbours want (share.go), and notices when one has stopped answering (silence.go) or dozes (waking.go).
// A packet socket offers none of this: it never says whether the radio got a frame through.
package link

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Host is what lies above and below the links.
type Host interface {
	// SendPacket seals and transmits p. kind names what it mostly carries.
	SendPacket(to wire.Addr, kind wire.Kind, p *wire.Packet)
	// Deliver takes a message. Messages may overtake each other.
	Deliver(from wire.Addr, m wire.Message)
	// Timed gives what frames have taken, to or from a neighbour.
	Timed(neighbour wire.Addr, t wire.Timing)
	// Silent says that a neighbour no longer answers. What was queued for it is lost.
	Silent(neighbour wire.Addr)
	// Shared says that a piece for a neighbour went by broadcast, which it may have missed.
	Shared(neighbour wire.Addr, piece *wire.Reply)
	// Drained says that the last piece that waited for a neighbour has gone, of a body of which some were shared.
	Drained(neighbour wire.Addr, tag wire.Tag)
	// Crowd returns how many neighbours share the channel.
	Crowd() int
	// Wakes returns when a neighbour is sure to be awake, and WorthTrying when it may be. Either may be now.
	Wakes(neighbour wire.Addr) clock.Time
	WorthTrying(neighbour wire.Addr) clock.Time
}

// Links is a node's links to all its neighbours.
type Links struct {
	host  Host
	clock *clock.Clock
	mtu   int

	peers     map[wire.Addr]*peer
	owed      []*peer // a receipt, at the next Flush
	ready     []*peer // have repairs or small messages waiting, in the order of their turns
	bodies    schedule
	queued    int // bytes waiting for all peers
	datagrams Datagrams

	broadcasts     []pending
	broadcastTime  time.Duration // of a full frame
	broadcastsEnd  clock.Time    // when those that have been sent can have left
	broadcastTimer *clock.Timer  // only wakes the engine

	window     window
	delay      delay
	heldUp     *peer // keeps asking for a receipt that we have sent
	yield      yield
	fullDuplex bool
	turnEnds   clock.Time
	listening  *clock.Timer // pending while a neighbour has its turn; it only wakes the engine
}

// peer is both directions of one link.
type peer struct {
	addr          wire.Addr
	used          clock.Time
	heard         clock.Time
	ready         bool
	excludedUntil clock.Time // from those
	mtu           pathMTU
	out           sender
	nextTrain     clock.Time
	pace          pace
	watch         stopwatch
	in            receiver
}

// New returns the links of a node whose frames may be mtu bytes long.
func New(host Host, clk *clock.Clock, mtu int) *Links {
	l := &Links{host: host, clock: clk, peers: map[wire.Addr]*peer{}}
	l.bodies.byTag = map[wire.Tag][]*body{}
	l.window = window{timer: clk.Timer(func() { l.window.release(clk.Now(), l.window.sent) })}
	l.delay.variation = minTimeout / 2
	l.yield.timer, l.broadcastTimer, l.listening = clk.Timer(func() {}), clk.Timer(func() {}), clk.Timer(func() {})
	l.SetMTU(mtu)
	return l
}

// SetMTU changes the size of frames from now on.
func (l *Links) SetMTU(mtu int) { l.mtu = min(max(mtu, MinMTU), maxMTU) }

// SendOnce sends m now, to one neighbour or to wire.Broadcast, and never repeats it.
func (l *Links) SendOnce(to wire.Addr, m wire.Message) {
	mtu := l.mtu
	if to == wire.Broadcast {
		mtu = l.MTU(to)
	}
	for _, messages := range l.datagrams.Split(m, mtu) {
		l.host.SendPacket(to, wire.KindOf(m), &wire.Packet{Messages: messages})
	}
}

// SendOnceWith is SendOnce for a small message and a piggyback that shares its frame.
// The piggyback is left out if it does not fit.
func (l *Links) SendOnceWith(to wire.Addr, m, piggyback wire.Message) {
	if both := wire.Append(wire.Append(nil, piggyback), m); len(both) <= roomIn(l.MTU(to)) {
		l.host.SendPacket(to, wire.KindOf(m), &wire.Packet{Messages: both})
	} else {
		l.SendOnce(to, m)
	}
}

// Send queues m for a neighbour, and repeats it until it has arrived. It
// reports false if there is no room, or m is past wire.MaxMessage.
func (l *Links) Send(to wire.Addr, m wire.Message) bool {
	n := l.peer(to)
	if n == nil || l.queued >= MaxQueued-2*wire.MaxMessage {
		return false
	}
	w := encode(m)
	if w != nil {
		l.enqueue(n, w, false)
	}
	return w != nil
}

// SendPiece is Send for a piece of a body, which must not change afterwards. Unless
// it is a repair, it may go by broadcast: see Host.Shared.
func (l *Links) SendPiece(to wire.Addr, piece *wire.Reply, class wire.Class, repair bool) bool {
	n := l.peer(to)
	if n == nil || l.queued >= maxBodyQueued {
		return false
	}
	l.enqueue(n, &outgoing{kind: wire.KindReply, size: len(piece.Data) + wire.ReplyLen, piece: piece, class: class, repair: repair}, false)
	return true
}

// Withdraw drops the pieces of a body that still wait for a neighbour.
func (l *Links) Withdraw(to wire.Addr, tag wire.Tag) {
	if b := l.bodies.find(l.peers[to], tag); b != nil {
		l.dropBody(b)
	}
}

// WithdrawAll is Withdraw for every neighbour.
func (l *Links) WithdrawAll(tag wire.Tag) {
	for _, b := range slices.Clone(l.bodies.byTag[tag]) {
		l.dropBody(b)
	}
}

// Waiting reports whether pieces of a body wait for their turn to go to a neighbour.
func (l *Links) Waiting(to wire.Addr, tag wire.Tag) bool {
	return l.bodies.find(l.peers[to], tag) != nil
}

// Flush transmits what the window allows: small messages, then receipts that have not
// ridden on those, then bodies. Messages queued since the last Flush share frames.
func (l *Links) Flush() {
	for more := true; more; {
		for len(l.ready) > 0 && l.window.open(urgentRoom) {
			n := l.ready[0]
			l.ready, n.ready = l.ready[1:], false
			if l.sendUrgent(n) {
				l.markReady(n)
			}
		}
		for _, n := range l.owed {
			if n.in.urgent {
				l.sendReceipt(n)
			}
		}
		l.owed = l.owed[:0]
		if !l.bodies.waiting() && len(l.broadcasts) == 0 {
			break
		}
		more = l.window.open(0) && !l.listening.Pending() && !l.broadcastsWait() && l.sendBody()
	}
	l.window.watch()
}

// Receive takes a packet that the guard has let in, and returns the kind of its
// last message.
func (l *Links) Receive(from wire.Addr, p wire.Packet) (wire.Kind, error) {
	messages, err := wire.Parse(p.Messages)
	if err != nil {
		return 0, err
	}
	kind := wire.KindReceipt
	if len(messages) > 0 {
		kind = wire.KindOf(messages[len(messages)-1])
	} else if p.AckNow {
		kind = wire.KindProbe
	}
	if p.Reliable || p.AckNow || p.HasReceipt {
		n := l.peer(from)
		if n == nil {
			return kind, nil // the sender will find us silent
		}
		if p.HasReceipt {
			l.handleReceipt(n, p.Receipt)
		}
		if (p.Reliable || p.AckNow) && !l.recordPacket(n, p) {
			if !p.Reliable && p.Timing.PerFrame > 0 {
				l.host.Timed(from, p.Timing)
			}
			return kind, nil
		}
	}
	l.takeTurn(p, kind)
	if p.Timing.PerFrame > 0 {
		l.host.Timed(from, p.Timing)
	}
	return kind, l.deliver(from, messages)
}

func (l *Links) deliver(from wire.Addr, messages []wire.Message) error {
	whole, err := l.datagrams.Join(l.clock.Now(), from, messages)
	for _, m := range whole {
		switch m := m.(type) {
		case *wire.Padding, *wire.Fragment:
		case *wire.TrainRequest:
			l.sendTrain(from, m.MTU)
		default:
			l.host.Deliver(from, m)
		}
	}
	return err
}

// Restarted forgets what a neighbour had sent, since it now numbers afresh.
func (l *Links) Restarted(addr wire.Addr) {
	if n := l.peers[addr]; n != nil {
		n.in.forget()
	}
	l.datagrams.parts.drop(func(p *partial) bool { return p.from == addr })
}

// Sizes returns the number of links, and the bytes queued on them.
func (l *Links) Sizes() (peers, queued int) { return len(l.peers), l.queued }

func (l *Links) markReady(n *peer) {
	if !n.ready {
		n.ready = true
		l.ready = append(l.ready, n)
	}
}

// peer returns the link to addr, or nil if there is no room for it.
func (l *Links) peer(addr wire.Addr) *peer {
	n := l.peers[addr]
	if n == nil {
		if len(l.peers) >= MaxPeers {
			l.dropIdle()
		}
		if len(l.peers) >= MaxPeers {
			return nil
		}
		n = &peer{addr: addr}
		n.out.timer = l.clock.Timer(func() { l.probe(n) })
		n.out.waking = l.clock.Timer(func() { l.woke(n) })
		n.in.timer = l.clock.Timer(func() { l.sendReceipt(n) })
		l.peers[addr] = n
	}
	n.used = l.clock.Now()
	return n
}

func (l *Links) dropIdle() {
	for addr, n := range l.peers {
		if l.clock.Since(n.used) > senderMemory && !n.out.timer.Pending() && !n.out.waking.Pending() && !n.ready && len(n.out.bodies) == 0 {
			delete(l.peers, addr)
		}
	}
}

// Stop drops all that is queued, and cancels the timers.
func (l *Links) Stop() {
	for _, n := range l.peers {
		n.in.timer.Stop()
		n.out.timer.Stop()
		n.out.waking.Stop()
	}
	l.yield.timer.Stop()
	l.broadcastTimer.Stop()
	l.window.timer.Stop()
	l.listening.Stop()
	clear(l.peers)
	l.owed, l.ready, l.broadcasts, l.queued = nil, nil, nil, 0
	l.bodies = schedule{byTag: map[wire.Tag][]*body{}}
}
