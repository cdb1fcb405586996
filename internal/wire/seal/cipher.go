// Package seal keeps outsiders out and members honest: it encrypts frames, refuses replayed
// ones, and signs and checks what an AP says. It touches nothing outside itself.
package seal

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/meshcache/meshcache/internal/wire"
)

// Key is the secret that all members of a mesh share.
type Key [32]byte

// derive returns the key for one purpose, and for what the parts say.
func (k Key) derive(purpose string, parts ...[]byte) Key {
	return Key(must(hkdf.Expand(sha256.New, k[:], label(purpose, parts...), len(k))))
}

func label(purpose string, parts ...[]byte) string {
	return "meshcache 1 " + purpose + "\x00" + string(slices.Concat(parts...))
}

// must is for the calls that fail only on a wrong length, which the types here rule out.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// ErrForged is a frame that was altered, or sealed under another key.
var ErrForged = errors.New("the frame fails authentication")

// Cipher seals and opens the frames of one sender under one index.
//
// Each has a key of its own, so a counter is nonce enough. Cloned SD cards
// could draw the same index, but their radios' addresses still differ.
type Cipher struct {
	aead   cipher.AEAD
	index  wire.Index
	nonce  [chacha20poly1305.NonceSize]byte
	header [wire.HeaderLen + len(wire.Addr{})]byte
}

// NewCipher derives the cipher that sender uses under index.
func NewCipher(mesh Key, sender wire.Addr, index wire.Index) *Cipher {
	key := mesh.derive("frame", sender[:], index[:])
	return &Cipher{aead: must(chacha20poly1305.New(key[:])), index: index}
}

// bind returns the nonce, and the data that is authenticated but not hidden.
func (c *Cipher) bind(h wire.Header, to wire.Addr) (nonce, data []byte) {
	binary.BigEndian.PutUint32(c.nonce[8:], h.Counter)
	return c.nonce[:], append(h.Append(c.header[:0]), to[:]...)
}

// Seal returns p as a frame. The caller must never repeat a counter.
func (c *Cipher) Seal(to wire.Addr, counter uint32, p *wire.Packet) []byte {
	const linkFields = 32
	frame := make([]byte, wire.HeaderLen, wire.Overhead+linkFields+len(p.Receipt.Bitmap)+len(p.Messages))
	frame = p.Append(frame)
	h := wire.Header{Length: len(frame) + wire.MACLen, Index: c.index, Counter: counter}
	nonce, data := c.bind(h, to)
	return c.aead.Seal(h.Append(frame[:0]), nonce, frame[wire.HeaderLen:], data)
}

// Open authenticates and decodes a frame whose header is h. It leaves frame as it was.
func (c *Cipher) Open(to wire.Addr, h wire.Header, frame []byte) (wire.Packet, error) {
	nonce, data := c.bind(h, to)
	plain, err := c.aead.Open(nil, nonce, frame[wire.HeaderLen:h.Length], data)
	if err != nil {
		return wire.Packet{}, ErrForged
	}
	return wire.ParsePacket(plain)
}

// sender seals the frames of one radio, and never uses a counter twice.
type sender struct {
	mesh    Key
	self    wire.Addr
	rand    *rand.Rand
	cipher  *Cipher
	counter uint32
}

func newSender(mesh Key, self wire.Addr, rng *rand.Rand) sender {
	var index wire.Index
	binary.BigEndian.PutUint64(index[:], rng.Uint64())
	return sender{mesh, self, rng, NewCipher(mesh, self, index), 0}
}

func (s *sender) seal(to wire.Addr, p *wire.Packet) []byte {
	if s.counter == math.MaxUint32 {
		*s = newSender(s.mesh, s.self, s.rand)
	}
	s.counter++
	return s.cipher.Seal(to, s.counter-1, p)
}

// Peek opens a frame with no defence against replay, for tools that watch a mesh.
func Peek(mesh Key, from, to wire.Addr, frame []byte) (wire.Header, wire.Packet, error) {
	h, err := wire.ParseHeader(frame)
	if err != nil {
		return h, wire.Packet{}, err
	}
	p, err := NewCipher(mesh, from, h.Index).Open(to, h, frame)
	return h, p, err
}

// Keys are those under which the frames of a mesh may be sealed.
type Keys []Key

// KeysOf returns those that follow from mesh.key, and any later ones.
func KeysOf(mesh Key, later ...Key) Keys { return append(Keys{mesh, mesh.Door()}, later...) }

// For returns the key that a frame is sealed under, or else any.
func (keys Keys) For(from, to wire.Addr, frame []byte) Key {
	for _, k := range slices.Backward(keys[1:]) {
		if _, _, err := Peek(k, from, to, frame); !errors.Is(err, ErrForged) {
			return k
		}
	}
	return keys[0]
}

// Peek is the function of that name, for a frame under any of the keys.
func (keys Keys) Peek(from, to wire.Addr, frame []byte) (wire.Header, wire.Packet, error) {
	return Peek(keys.For(from, to, frame), from, to, frame)
}
