package seal

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// MaxPeers bounds the neighbours whose counters are remembered.
	MaxPeers = 1024
	// maxHeld bounds the frames of one stranger that wait for its answer.
	maxHeld = 4
	// maxChallenging bounds the unanswered challenges that broadcasts have caused.
	maxChallenging = 4
	// recent is how old a held frame may turn out to be. RFC 8967 drops the
	// frame that causes a challenge; we ask its sender to date it instead.
	recent = 500 * time.Millisecond
	// pace keeps a stream of replays from becoming a stream of challenges.
	// It slows as a challenge goes unanswered, since the channel may be jammed.
	pace, slowestPace = 40 * time.Millisecond, time.Second
	// challengeLife is how long a nonce may be answered.
	challengeLife = 8 * time.Second
)

// peer is what we know of one neighbour's index.
type peer struct {
	addr               wire.Addr
	cipher             *Cipher      // nil until a challenge is met
	former             []wire.Index // those that it has replaced, the latest first
	unicast, broadcast window
	heard              clock.Time
	counted            int64 // the census that last counted it

	nonce               wire.Nonce
	drawn               clock.Time
	nextAsk, nextAnswer clock.Time
	held                []arrival
}

type arrival struct {
	header    wire.Header
	broadcast bool
	packet    wire.Packet
}

func (n *peer) cipherFor(index wire.Index) *Cipher {
	if n == nil || n.cipher == nil || n.cipher.index != index {
		return nil
	}
	return n.cipher
}

// Radios hold broadcasts back, so each class has a window (RFC 9467).
func (n *peer) windowFor(broadcast bool) *window {
	if broadcast {
		return &n.broadcast
	}
	return &n.unicast
}

// addPeer makes room by forgetting the longest silent neighbour, but never one
// whose frames could still pass for recent.
func (g *Guard) addPeer(addr wire.Addr) *peer {
	if len(g.peers) >= MaxPeers {
		var oldest *peer
		for _, n := range g.peers {
			if oldest == nil || n.heard < oldest.heard || n.heard == oldest.heard && n.addr.Compare(oldest.addr) < 0 {
				oldest = n
			}
		}
		if g.clock.Since(oldest.heard) < challengeLife+recent {
			return nil
		}
		delete(g.peers, oldest.addr)
	}
	n := &peer{addr: addr, heard: g.clock.Now()}
	g.peers[addr] = n
	return n
}

// handleUnknownIndex takes a genuine frame under an index that may be long dead.
func (g *Guard) handleUnknownIndex(n *peer, cipher *Cipher, a arrival) {
	ch := a.packet.Challenge
	if a.broadcast && (!g.host.Overheard(n.addr, a.packet) || !g.mayChallenge(n)) {
		return
	}
	if ch == nil {
		if len(n.held) == maxHeld {
			n.held = n.held[1:]
		}
		n.held = append(n.held, a)
	}
	if !g.meets(n, ch) {
		g.exchange(n, ch, true)
		return
	}

	restarted, held := n.cipher != nil, n.held
	twins := restarted && n.replaceIndex(cipher.index)
	floor := window{floor: uint64(min(ch.Floor, a.header.Counter))}
	n.cipher, n.unicast, n.broadcast, n.nonce, n.held = cipher, floor, floor, 0, nil
	if restarted {
		g.host.Restarted(n.addr)
	}
	for _, a := range append([]arrival{a}, held...) {
		if a.header.Index == cipher.index {
			_ = g.admit(n, a) // a held frame that is too old is simply dropped
		}
	}
	if twins {
		g.tellTwins(n.addr)
	}
}

// meets reports whether ch answers the challenge that we have set n.
func (g *Guard) meets(n *peer, ch *wire.Challenge) bool {
	return ch != nil && ch.Answer != 0 && ch.Answer == n.nonce && g.clock.Since(n.drawn) <= challengeLife
}

// mayChallenge reports whether to challenge a stranger whose broadcast we overheard.
// Only a few are met at a time.
func (g *Guard) mayChallenge(n *peer) bool {
	g.challenging = slices.DeleteFunc(g.challenging, func(m *peer) bool {
		return m.nonce == 0 || g.clock.Since(m.drawn) > challengeLife/2
	})
	if slices.Contains(g.challenging, n) {
		return true
	}
	if len(g.challenging) >= maxChallenging {
		return false
	}
	g.challenging = append(g.challenging, n)
	return true
}

// exchange answers the challenge in theirs, if any, and sets ours if ask is true.
func (g *Guard) exchange(n *peer, theirs *wire.Challenge, ask bool) {
	now := g.clock.Now()
	var ours wire.Challenge
	if theirs != nil && theirs.Ask != 0 && now >= n.nextAnswer {
		n.nextAnswer = now.Add(pace / 2)
		ours.Answer, ours.Floor = theirs.Ask, g.firstWithin(min(theirs.Recent, recent))
	}
	if ask && now >= n.nextAsk {
		if n.nonce == 0 || now.Sub(n.drawn) > challengeLife/2 {
			n.nonce, n.drawn = wire.Nonce(g.rand.Uint64()|1), now
		}
		n.nextAsk = now.Add(min(max(pace, now.Sub(n.drawn)), slowestPace))
		// Frames from before we started may have been taken by our last run.
		ours.Ask, ours.Recent = n.nonce, min(recent, now.Sub(g.started))
	}
	if ours != (wire.Challenge{}) {
		g.Send(n.addr, wire.KindChallenge, &wire.Packet{Challenge: &ours})
	}
}

// firstWithin returns the first counter that we used within the last d.
func (g *Guard) firstWithin(d time.Duration) uint32 {
	const kept = uint32(len(g.sentAt))
	first := g.counter
	for first > 0 && g.counter-first < kept && g.clock.Since(g.sentAt[(first-1)%kept]) <= d {
		first--
	}
	return first
}
