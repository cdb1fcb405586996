package seal

import (
	"errors"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// Twins are radios with one MAC address. A second index under an address does not show them, since a restart
// or a recording brings one too. Only an answer to a new nonce counts, and so there are three proofs:
//
//   - an index that is not ours meets our challenge, under our own address;
//   - a neighbour's index meets a challenge after another has replaced it, and a restart never goes back;
//   - a neighbour with that proof tells us. Linux hides from a Wi-Fi radio the frames that bear its own address,
//     so on the air this is how the twins themselves find out.

const (
	// maxFormer bounds the replaced indexes that are remembered for one neighbour.
	maxFormer = 4
	// twinRecheck spaces the challenges to a twin that has met one.
	twinRecheck = 10 * time.Second
)

// ErrOwnAddress is a genuine frame with our address and another index: a twin's, or a recording of an earlier run.
var ErrOwnAddress = errors.New("the frame comes from our own address")

// challengeTwin takes the challenge, if any, of a frame that may be a twin's.
func (g *Guard) challengeTwin(theirs *wire.Challenge) {
	if g.meets(&g.twin, theirs) {
		g.twin.nonce, g.twin.nextAsk = 0, g.clock.Now().Add(twinRecheck)
		g.noticeTwins(g.self)
	}
	g.exchange(&g.twin, theirs, true)
}

// replaceIndex notes that next has met a challenge in place of n's index, and reports whether it has been here before.
func (n *peer) replaceIndex(next wire.Index) (returned bool) {
	returned = slices.Contains(n.former, next)
	n.former = slices.Insert(n.former, 0, n.cipher.index)
	n.former = n.former[:min(len(n.former), maxFormer)]
	return returned
}

// tellTwins sends a challenge that neither asks nor answers, which both of them hear.
func (g *Guard) tellTwins(addr wire.Addr) {
	g.noticeTwins(addr)
	g.Send(addr, wire.KindChallenge, &wire.Packet{Challenge: &wire.Challenge{}})
}

func tellsOfTwin(ch *wire.Challenge) bool { return ch.Ask == 0 && ch.Answer == 0 }

func (g *Guard) noticeTwins(addr wire.Addr) {
	if g.twins.note(sighting{addr: addr, at: g.clock.Now()}) {
		g.host.DuplicateAddress(addr)
	}
}

// DuplicateAddresses returns the addresses that two radios have lately been shown to share. Ours may be one.
func (g *Guard) DuplicateAddresses() []wire.Addr {
	var addrs []wire.Addr
	for _, s := range g.twins.current(g.clock.Now()) {
		addrs = append(addrs, s.addr)
	}
	return addrs
}
