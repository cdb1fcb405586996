package seal

import (
	"crypto/ed25519"

	"github.com/meshcache/meshcache/internal/wire"
)

// Sign puts an AP's signature on s.
func Sign(key ed25519.PrivateKey, s wire.Signed) {
	copy(s.Signature()[:], ed25519.Sign(key, s.Statement()))
}

// Verify reports whether an AP signed s.
func Verify(key ed25519.PublicKey, s wire.Signed) bool {
	return ed25519.Verify(key, s.Statement(), s.Signature()[:])
}
