package seal

import (
	"errors"
	"math/rand/v2"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Why a genuine frame is refused.
var (
	ErrReplay  = errors.New("the frame has been seen before")
	ErrCrowded = errors.New("there is no room for another neighbour")
)

// Host is what a Guard stands in front of.
type Host interface {
	// Transmit puts a sealed frame on the air.
	Transmit(to wire.Addr, kind wire.Kind, frame []byte)
	// Accept takes a packet that is genuine, new, and size bytes long as a frame.
	Accept(from wire.Addr, p wire.Packet, size int)
	// Overheard takes a stranger's broadcast, which is genuine but may be old, and reports whether to challenge it.
	Overheard(from wire.Addr, p wire.Packet) bool
	// Restarted says that a neighbour has lost all that it knew.
	Restarted(neighbour wire.Addr)
	// DuplicateAddress says that two radios have addr, which may be ours. It is not repeated while that lasts.
	DuplicateAddress(addr wire.Addr)
	// OtherVersion says likewise that a radio in range cannot be understood.
	OtherVersion(f Foreigner)
}

// Guard seals the frames that a node sends, and lets in only those that a
// member sent it and that it has not had before. It needs no common clock.
type Guard struct {
	sender
	host  Host
	clock *clock.Clock

	sentAt      [64]clock.Time // of the latest frames, indexed by the counter
	started     clock.Time
	challenging []*peer
	census      census
	peers       map[wire.Addr]*peer

	twin              peer // whoever else may have our address
	twins, foreigners sightings
}

// NewGuard returns a guard with a new index. rng must be unpredictable.
func NewGuard(mesh Key, self wire.Addr, host Host, clk *clock.Clock, rng *rand.Rand) *Guard {
	g := &Guard{sender: newSender(mesh, self, rng), host: host, clock: clk, started: clk.Now(), peers: map[wire.Addr]*peer{}}
	g.twin.addr = wire.Broadcast // a switch would not pass on a frame to its own sender's address
	return g
}

// Rekey goes over to another mesh key. The indexes and the counters stay, so a neighbour that does the
// same is understood again at once, and no route need be lost.
func (g *Guard) Rekey(mesh Key) {
	g.mesh, g.cipher = mesh, NewCipher(mesh, g.self, g.cipher.index)
	for addr, n := range g.peers {
		if n.cipher != nil {
			n.cipher = NewCipher(mesh, addr, n.cipher.index)
		}
		n.held = nil
	}
}

// Send seals p and transmits it.
func (g *Guard) Send(to wire.Addr, kind wire.Kind, p *wire.Packet) {
	frame := g.seal(to, p)
	g.sentAt[(g.counter-1)%uint32(len(g.sentAt))] = g.clock.Now()
	g.host.Transmit(to, kind, frame)
}

// Receive passes a frame to the host, now or once its sender has met a
// challenge, or says why not. Nothing is sent or admitted for a frame that is not genuine.
func (g *Guard) Receive(from wire.Addr, broadcast bool, frame []byte) error {
	h, err := wire.ParseHeader(frame)
	if errors.Is(err, wire.ErrVersion) {
		g.noticeForeigner(Foreigner{from, VersionOf(frame)})
	}
	if err != nil {
		return err
	}
	if from == g.self && h.Index == g.cipher.index {
		return ErrReplay
	}
	to := g.self
	if broadcast {
		to = wire.Broadcast
	}
	n := g.peers[from]
	cipher := n.cipherFor(h.Index)
	known := cipher != nil
	if !known {
		cipher = NewCipher(g.mesh, from, h.Index)
	}
	p, err := cipher.Open(to, h, frame)
	if err != nil {
		return err
	}
	if from == g.self {
		g.challengeTwin(p.Challenge)
		return ErrOwnAddress
	}
	if broadcast && p.Challenge != nil {
		return nil // it is for the sender's twin
	}
	if n == nil {
		n = g.addPeer(from)
		if n == nil {
			return ErrCrowded
		}
	}
	g.census.count(n, g.clock.Now())
	a := arrival{header: h, broadcast: broadcast, packet: p}
	if known {
		return g.admit(n, a)
	}
	g.handleUnknownIndex(n, cipher, a)
	return nil
}

// admit takes a frame under an index that has met its challenge.
func (g *Guard) admit(n *peer, a arrival) error {
	if !n.windowFor(a.broadcast).admit(a.header.Counter) {
		return ErrReplay
	}
	n.heard = g.clock.Now()
	if ch := a.packet.Challenge; ch != nil {
		if tellsOfTwin(ch) {
			g.noticeTwins(g.self)
		}
		g.exchange(n, ch, false)
	}
	g.host.Accept(n.addr, a.packet, a.header.Length)
	return nil
}

// Peers returns how many neighbours the guard remembers.
func (g *Guard) Peers() int { return len(g.peers) }

// Crowd returns how many members have lately been heard, strangers included.
func (g *Guard) Crowd() int { return g.census.size(g.clock.Now()) }
