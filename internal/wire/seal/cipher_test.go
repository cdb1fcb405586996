package seal

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestKeystreamsDiffer(t *testing.T) {
	m, a, b := pair()
	for _, clone := range m.stations {
		clone.Guard = NewGuard(meshKey, clone.addr, clone, &m.clock, rand.New(rand.NewPCG(7, 7)))
	}
	if a.cipher.index != b.cipher.index {
		t.Fatal("the clones should have drawn the same index")
	}
	zeros := string(make([]byte, 32))
	a.say(wire.Broadcast, zeros)
	b.say(wire.Broadcast, zeros)
	a.say(wire.Broadcast, zeros)
	a.restart()
	a.say(wire.Broadcast, zeros)
	seen := map[string]bool{zeros: true}
	for i, f := range m.log {
		stream := string(f.data[wire.HeaderLen+1:][:len(zeros)])
		if seen[stream] {
			t.Errorf("frame %d is in the clear, or repeats a keystream", i)
		}
		seen[stream] = true
	}
}

func TestPeek(t *testing.T) {
	_, a, b := pair()
	f := a.say(b.addr, "text")
	before := bytes.Clone(f.data)
	if _, _, err := Peek(Key{9}, f.from, f.to, f.data); !errors.Is(err, ErrForged) {
		t.Errorf("with a wrong key: got %v", err)
	}
	h, p, err := Peek(meshKey, f.from, f.to, f.data)
	if err != nil || h.Length != len(f.data) || string(p.Messages) != "text" {
		t.Errorf("got %+v, %+v, %v", h, p, err)
	}
	if !bytes.Equal(f.data, before) {
		t.Error("opening changed the frame")
	}
}

func TestSignatures(t *testing.T) {
	keyPair := func(seed byte) (ed25519.PublicKey, ed25519.PrivateKey) {
		key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
		return key.Public().(ed25519.PublicKey), key
	}
	public, private := keyPair(1)
	other, _ := keyPair(2)
	p := &wire.Proof{Meta: item.Meta{Key: "k", Version: 1}, Nonce: 5}
	if passes(public, p) {
		t.Error("an unsigned proof passes")
	}
	Sign(private, p)
	if !passes(public, p) || passes(other, p) {
		t.Error("a proof must pass under its own key and no other")
	}
	p.Nonce++
	if passes(public, p) {
		t.Error("a proof passes for another request")
	}
}
