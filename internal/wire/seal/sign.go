package seal

import (
	"crypto/ed25519"

	"github.com/meshcache/meshcache/internal/wire"
)

// Sign puts a signature on s.
func Sign(key ed25519.PrivateKey, s wire.Signed) {
	copy(s.Signature()[:], ed25519.Sign(key, wire.Statement(s)))
}

// Certify has the root key vouch for another key in a role.
func Certify(root ed25519.PrivateKey, role wire.Role, name string, key ed25519.PublicKey) wire.Certificate {
	c := wire.Certificate{Role: role, Name: name, Key: [32]byte(key)}
	Sign(root, &c)
	return c
}
