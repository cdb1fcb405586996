package transfer

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/wire"
)

// flowWith returns a flow of n that keeps some pieces.
func flowWith(n *node, tag wire.Tag, pieces []*wire.Reply) *flow {
	fl := n.flow(tag)
	for _, piece := range pieces {
		n.keep(fl, piece)
	}
	return fl
}

func TestParityStandsInForAnyPieces(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		m, n, b := chain(t, 2, rapid.IntRange(1, blockBytes).Draw(r, "size"))
		n[0].dead = true
		pieces := split(b.Hash, 0, n[0].holds[b.Hash], true)
		lost := rapid.IntRange(1, min(len(pieces), wire.MaxParity)).Draw(r, "lost")
		parity := flowWith(n[0], wire.TagOf(b.Hash), pieces).makeParity(wire.Run{Count: len(pieces)}, 0, wire.MaxParity)

		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
		var heard []wire.Message
		for _, i := range rng.Perm(len(pieces))[lost:] {
			heard = append(heard, pieces[i])
		}
		for _, i := range rng.Perm(len(parity))[:lost] {
			heard = append(heard, parity[i])
		}
		f := n[1].fetch(b)
		for _, i := range rng.Perm(len(heard)) {
			n[1].Receive(n[0].addr, heard[i])
		}
		m.settle()
		n[1].wantBody(f)
		if n[1].Parity() != 0 {
			r.Fatalf("%d frames of parity are left", n[1].Parity())
		}
	})
}

// The code is part of the wire, so it must not follow the library's defaults.
func TestTheCodeIsCauchys(t *testing.T) {
	_, n, _ := chain(t, 1, 1)
	fl := flowWith(n[0], 1, []*wire.Reply{{Index: 0, Data: []byte{1}}, {Index: 1, Data: []byte{0, 1}}})
	// Row r has 1/(r xor c) in column c. Under the polynomial 0x11d, 1/2 is 0x8e and 1/3 is 0xf4.
	for i, want := range [][]byte{{0x8e, 0xf4}, {0xf4, 0x8e}} {
		if got := fl.makeParity(wire.Run{Count: 2}, i, i+1)[0].Data[:2]; !bytes.Equal(got, want) {
			t.Errorf("parity %d starts % x, want % x", i, got, want)
		}
	}
}

func TestParityGoesOnlyWhereItIsCheaper(t *testing.T) {
	listeners := func(n, missed int) (all [][]int) {
		for range n {
			all = append(all, make([]int, missed))
		}
		return all
	}
	for _, c := range []struct {
		listeners, missed int
		price             float64
		want              int
	}{{30, 6, 2, 7}, {2, 6, 2, 0}, {10, 6, 12, 0}, {30, 60, 2, wire.MaxParity}, {30, 6, 0, 0}} {
		if got := worthwhileParity(listeners(c.listeners, c.missed), 0, c.price); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
