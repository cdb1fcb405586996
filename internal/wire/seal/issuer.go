package seal

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/binary"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

// Door returns the key of the frames by which a device joins, if k is that of mesh.key.
func (k Key) Door() Key { return k.derive("door") }

// Fingerprint stands for k, and says nothing of it.
func (k Key) Fingerprint() uint64 {
	sum := k.derive("fingerprint")
	return binary.BigEndian.Uint64(sum[:])
}

// Lock encrypts plain under k. The nonce is a hash of it, so that equal texts give equal results.
func (k Key) Lock(plain []byte) []byte {
	key, nonceKey := k.derive("lock"), k.derive("lock nonce")
	mac := hmac.New(sha256.New, nonceKey[:])
	mac.Write(plain)
	nonce := mac.Sum(nil)[:chacha20poly1305.NonceSizeX:chacha20poly1305.NonceSizeX]
	return must(chacha20poly1305.NewX(key[:])).Seal(nonce, nonce, plain, nil)
}

// Unlock undoes Lock, and reports false if locked was made under another key or has been altered.
func (k Key) Unlock(locked []byte) ([]byte, bool) {
	const n = chacha20poly1305.NonceSizeX
	if len(locked) < n {
		return nil, false
	}
	key := k.derive("lock")
	plain, err := must(chacha20poly1305.NewX(key[:])).Open(nil, locked[:n], locked[n:], nil)
	return plain, err == nil
}

// OpenSetup returns the set-up in r. It reports false unless k is the mesh key that follows from r.
func OpenSetup(k Key, r *wire.Roster) ([]byte, bool) { return k.Unlock(r.Setup) }

// Issuer is what an AP derives from ap.key, so that all APs agree on it and no backup need hold it.
type Issuer struct {
	root   ed25519.PrivateKey
	mesh   Key // of mesh.key
	reader hpke.PrivateKey
}

// NewIssuer returns that of a mesh.
func NewIssuer(root ed25519.PrivateKey, mesh Key) *Issuer {
	return &Issuer{root, mesh, recipient(Key(root.Seed()).derive("status reader"))}
}

// MeshKey returns the key of the frames once the devices of r have been revoked.
func (i *Issuer) MeshKey(r roster.Roster) Key {
	if len(r.Revoked) == 0 {
		return i.mesh
	}
	revoked := sha256.New()
	for _, id := range r.Revoked {
		revoked.Write(id[:])
	}
	return Key(i.root.Seed()).derive("mesh key", i.mesh[:], revoked.Sum(nil))
}

// StorageKey returns the key under which an AP keeps the fleet, where others may read.
func (i *Issuer) StorageKey() Key { return Key(i.root.Seed()).derive("fleet storage") }

// Issue returns f as a signed roster.
func (i *Issuer) Issue(f roster.Fleet) wire.Roster {
	r := wire.Roster{Mesh: i.mesh.Fingerprint(), Roster: f.Roster, Reader: publicOf(i.reader), Setup: i.MeshKey(f.Roster).Lock(f.Setup)}
	Sign(i.root, &r)
	return r
}

// Open is the inverse of Issue, for a roster that has been verified.
func (i *Issuer) Open(r *wire.Roster) roster.Fleet {
	setup, _ := OpenSetup(i.MeshKey(r.Roster), r) // only this issuer can have made it
	return roster.Fleet{Roster: r.Roster, Setup: setup}
}

// Read returns the condition in a status that has been verified.
func (i *Issuer) Read(s *wire.Status) (wire.Condition, error) {
	plain, err := openWith(i.reader, statusLabel(s), s.Sealed)
	if err != nil {
		return wire.Condition{}, err
	}
	return wire.ParseCondition(plain)
}
