package seal

import (
	"crypto/ed25519"

	"github.com/meshcache/meshcache/internal/wire"
)

// Sign puts an AP's signature on s.
func Sign(key ed25519.PrivateKey, s wire.Signed) {
	copy(s.Signature()[:], ed25519.Sign(key, s.Statement()))
}

// Certify has the root key vouch for another key in a role.
func Certify(root ed25519.PrivateKey, role wire.Role, name string, key ed25519.PublicKey) wire.Certificate {
	c := wire.Certificate{Role: role, Name: name, Key: [32]byte(key)}
	Sign(root, &c)
	return c
}

// Verify reports whether an AP signed s. A proof, and nothing else, may instead
// be signed by a GFA that the AP's key has certified.
func Verify(key ed25519.PublicKey, s wire.Signed) bool {
	if p, ok := s.(*wire.Proof); ok && p.Signer != nil {
		if p.Signer.Role != wire.GFA || !Verify(key, p.Signer) {
			return false
		}
		key = p.Signer.Key[:]
	}
	return ed25519.Verify(key, s.Statement(), s.Signature()[:])
}
