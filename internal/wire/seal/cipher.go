// Package seal keeps outsiders out and members honest: it encrypts frames, refuses replayed
// ones, and signs and checks what an AP says. It touches nothing outside itself.
package seal

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/meshcache/meshcache/internal/wire"
)

// Key is the secret that all members of a mesh share.
type Key [32]byte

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
	info := "meshcache 1 frame\x00" + string(sender[:]) + string(index[:])
	key, err := hkdf.Expand(sha256.New, mesh[:], info, chacha20poly1305.KeySize)
	if err != nil {
		panic(err) // only for a length that SHA-256 cannot give
	}
	aead, err := chacha20poly1305.New(key)
	if err != nil {
		panic(err) // only for a key of the wrong length
	}
	return &Cipher{aead: aead, index: index}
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

// Peek opens a frame with no defence against replay, for tools that watch a mesh.
func Peek(mesh Key, from, to wire.Addr, frame []byte) (wire.Header, wire.Packet, error) {
	h, err := wire.ParseHeader(frame)
	if err != nil {
		return h, wire.Packet{}, err
	}
	p, err := NewCipher(mesh, from, h.Index).Open(to, h, frame)
	return h, p, err
}
