package seal

import (
	"bytes"
	"crypto/ed25519"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func key(b byte) ed25519.PrivateKey { return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{b}, 32)) }

func TestOnlyACertifiedGFASignsForTheRoot(t *testing.T) {
	public := func(k ed25519.PrivateKey) ed25519.PublicKey { return k.Public().(ed25519.PublicKey) }
	root, box, stranger := key(1), key(2), key(3)
	for name, c := range map[string]struct {
		issuer, signer ed25519.PrivateKey
		role           wire.Role
		good           bool
	}{
		"a GFA":            {root, box, wire.GFA, true},
		"a roadside AP":    {root, box, wire.Roadside, false},
		"another mesh's":   {stranger, box, wire.GFA, false},
		"a borrowed proof": {root, stranger, wire.GFA, false},
	} {
		p := &wire.Proof{Meta: item.Meta{Key: "k"}, Signer: new(Certify(c.issuer, c.role, "box", public(box)))}
		Sign(c.signer, p)
		if passes(public(root), p) != c.good {
			t.Errorf("%s: want %t", name, c.good)
		}
	}
}
