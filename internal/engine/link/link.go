// Package link carries messages over one hop. It touches nothing outside itself.
//
// It packs them into frames, splits those that are too long, repairs losses
// where they happen, lets small messages overtake bodies, and notices when a
// neighbour has stopped answering. A packet socket offers none of this: it
// never says whether the radio got a frame through.
package link

import (
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Host is what lies above and below the links.
type Host interface {
	// SendPacket seals and transmits p. kind names what it mostly carries.
	SendPacket(to wire.Addr, kind wire.Kind, p *wire.Packet)
	// Deliver takes a message. Messages may overtake each other.
	Deliver(from wire.Addr, m wire.Message)
	// Receipted counts the packets to a neighbour that a receipt shows to have arrived, and to be lost.
	Receipted(neighbour wire.Addr, arrived, lost int)
	// Silent says that a neighbour no longer answers. What was queued for it is lost.
	Silent(neighbour wire.Addr)
}

// Links is a node's links to all its neighbours.
type Links struct {
	host  Host
	clock *clock.Clock
	mtu   int

	peers        map[wire.Addr]*peer
	dirty        []*peer // have something to send at the next Flush
	queued       int     // bytes waiting for all peers
	parts        reassembler
	nextID       uint16
	jammedUntil  clock.Time
	tokensFullAt clock.Time // when the allowance of probes will be whole again
}

// peer is both directions of one link.
type peer struct {
	addr  wire.Addr
	used  clock.Time
	heard clock.Time
	dirty bool
	mtu   pathMTU
	out   sender
	in    receiver
}

// New returns the links of a node whose frames may be mtu bytes long.
func New(host Host, clk *clock.Clock, mtu int) *Links {
	l := &Links{host: host, clock: clk, peers: map[wire.Addr]*peer{}}
	l.SetMTU(mtu)
	return l
}

// SetMTU changes the size of frames from now on.
func (l *Links) SetMTU(mtu int) { l.mtu = min(max(mtu, MinMTU), maxMTU) }

// SendOnce sends m now, to one neighbour or to wire.Broadcast, and never repeats it.
func (l *Links) SendOnce(to wire.Addr, m wire.Message) {
	w := encode(m)
	if w == nil {
		return
	}
	room := roomIn(l.mtu)
	if to == wire.Broadcast && len(w.data) > roomIn(MinMTU) {
		room = roomIn(l.MTU(to))
	}
	for done := false; !done; {
		var p sent
		done = l.fill(&p, w, room)
		l.host.SendPacket(to, w.kind, &wire.Packet{Messages: p.data})
	}
}

// InterfaceMTU returns the longest frame that is sent to anyone.
func (l *Links) InterfaceMTU() int { return l.mtu }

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
	if n == nil || !l.enqueue(n, m) {
		return false
	}
	l.mark(n)
	return true
}

// Flush transmits what the windows allow. Messages queued since the last
// Flush share frames, and receipts ride on them.
func (l *Links) Flush() {
	for _, n := range l.dirty {
		n.dirty = false
		l.transmit(n)
		if n.in.urgent {
			l.sendReceipt(n)
		}
	}
	l.dirty = l.dirty[:0]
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
		n.heard = l.clock.Now()
		if p.HasReceipt {
			l.handleReceipt(n, p.Receipt)
		}
		if (p.Reliable || p.AckNow) && !l.recordPacket(n, p) {
			return kind, nil
		}
	}
	return kind, l.deliver(from, messages)
}

func (l *Links) deliver(from wire.Addr, messages []wire.Message) error {
	for _, m := range messages {
		f, ok := m.(*wire.Fragment)
		if !ok {
			if wire.KindOf(m) != wire.KindPadding {
				l.host.Deliver(from, m)
			}
			continue
		}
		whole, err := wire.Parse(l.parts.add(l.clock.Now(), from, f))
		if err != nil {
			return err
		}
		for _, m := range whole {
			if wire.KindOf(m) != wire.KindFragment {
				l.host.Deliver(from, m)
			}
		}
	}
	return nil
}

// Restarted forgets what a neighbour had sent, since it now numbers afresh.
func (l *Links) Restarted(addr wire.Addr) {
	if n := l.peers[addr]; n != nil {
		n.in.forget()
	}
	l.parts.drop(func(p *partial) bool { return p.from == addr })
}

// Sizes returns the number of links, and the bytes queued on them.
func (l *Links) Sizes() (peers, queued int) { return len(l.peers), l.queued }

func (l *Links) mark(n *peer) {
	if !n.dirty {
		n.dirty = true
		l.dirty = append(l.dirty, n)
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
		n = &peer{addr: addr, out: sender{window: minWindow}}
		n.out.timer = l.clock.Timer(func() { l.probe(n) })
		n.in.timer = l.clock.Timer(func() { l.sendReceipt(n) })
		l.peers[addr] = n
	}
	n.used = l.clock.Now()
	return n
}

func (l *Links) dropIdle() {
	for addr, n := range l.peers {
		if l.clock.Since(n.used) > senderMemory && !n.out.timer.Pending() {
			delete(l.peers, addr)
		}
	}
}

// Stop drops all that is queued, and cancels the timers.
func (l *Links) Stop() {
	for _, n := range l.peers {
		n.in.timer.Stop()
		n.out.timer.Stop()
	}
	clear(l.peers)
	l.dirty, l.queued = nil, 0
}
