package seal

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/binary"

	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

// Device is the private keys of one device. They follow from one secret, which never leaves it.
type Device struct {
	Public wire.DeviceKeys
	ID     roster.ID

	signing ed25519.PrivateKey
	sealing hpke.PrivateKey
}

// NewDevice returns the keys that follow from a secret.
func NewDevice(secret Key) *Device {
	seed := secret.derive("device signing")
	d := &Device{signing: ed25519.NewKeyFromSeed(seed[:]), sealing: recipient(secret.derive("device sealing"))}
	d.Public = wire.DeviceKeys{Signing: [32]byte(d.signing.Public().(ed25519.PublicKey)), Sealing: publicOf(d.sealing)}
	d.ID = d.Public.ID()
	return d
}

var kem = hpke.DHKEM(ecdh.X25519())

func recipient(secret Key) hpke.PrivateKey { return must(kem.DeriveKeyPair(secret[:])) }
func publicOf(k hpke.PrivateKey) [32]byte  { return [32]byte(k.PublicKey().Bytes()) }

// sealTo returns nil if nobody can have the key. HPKE draws a one-time key by itself, so no
// two results are alike. Nothing but opening them depends on their bytes.
func sealTo(public [32]byte, purpose string, plain []byte) []byte {
	sealed, _ := hpke.Seal(must(kem.NewPublicKey(public[:])), hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), []byte(purpose), plain)
	return sealed
}

func openWith(k hpke.PrivateKey, purpose string, sealed []byte) ([]byte, error) {
	return hpke.Open(k, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), []byte(purpose), sealed)
}

// SealTo returns k as only one device can read it.
func (k Key) SealTo(d wire.DeviceKeys) []byte { return sealTo(d.Sealing, label("mesh key"), k[:]) }

// OpenKey undoes Key.SealTo. Anyone can have sealed the result: see OpenSetup.
func (d *Device) OpenKey(sealed []byte) (Key, bool) {
	plain, err := openWith(d.sealing, label("mesh key"), sealed)
	if err != nil || len(plain) != len(Key{}) {
		return Key{}, false
	}
	return Key(plain), true
}

// Complete gives a status the device's keys, a condition that only the APs of r can read, and a signature.
func (d *Device) Complete(s *wire.Status, c wire.Condition, r *wire.Roster) {
	s.Device = d.Public
	s.Sealed = sealTo(r.Reader, statusLabel(s), c.Encode())
	Sign(d.signing, s)
}

// SignWrite gives a write the device's keys, and a signature.
func (d *Device) SignWrite(w *wire.Write) {
	w.Device = d.Public
	Sign(d.signing, w)
}

// statusLabel keeps a member from signing another's condition as its own.
func statusLabel(s *wire.Status) string {
	id := s.Device.ID()
	return label("status", id[:], binary.BigEndian.AppendUint64(nil, uint64(s.Serial)))
}

// CodeOf returns the code that m must have.
func CodeOf(key wire.SessionKey, m wire.Coded) wire.Code {
	mac := hmac.New(sha256.New, key[:])
	mac.Write(wire.CodedPart(m))
	return wire.Code(binary.BigEndian.Uint64(mac.Sum(nil)))
}
