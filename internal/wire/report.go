package wire

import (
	"crypto/sha256"
	"hash/fnv"
	"time"
)

// KeyTag stands for a key in lists. Two keys that share one cost each other a
// needless validation, and nothing worse.
type KeyTag uint32

// KeyTagOf returns the 32-bit FNV-1a hash of key.
func KeyTagOf(key string) KeyTag {
	h := fnv.New32a()
	h.Write([]byte(key))
	return KeyTag(h.Sum32())
}

// Change says that an item may have changed, at the latest at At on the AP's clock.
type Change struct {
	Key KeyTag
	At  time.Duration
}

// MaxChanges bounds the list of a Changes.
const MaxChanges = 2048

// Changes lists every item that changed between Since and the stamp of the
// statement that carries it.
type Changes struct {
	Since time.Duration
	List  []Change
}

func (ch *Changes) fields(c *codec) {
	c.instant(&ch.Since)
	list(c, &ch.List, MaxChanges, func(change *Change, c *codec) {
		bigEndian(c, &change.Key, 4)
		c.instant(&change.At)
	})
}

// Digest is what a proof signs in place of the changes themselves, so that it
// can be kept and shown without them.
type Digest [16]byte

// Digest returns the start of the SHA-256 of ch.
func (ch *Changes) Digest() Digest {
	sum := sha256.Sum256(encode(preamble("changes"), ch.fields))
	return Digest(sum[:])
}

// Report is an invalidation report, on its way down the tree of routes.
type Report struct {
	Hops    int // travelled before this one; not signed
	Stamp   Stamp
	Changes Changes
	Sig     Signature
}

// IR is a report that stands alone, or under ASYNC follows on the last.
type IR struct{ Report }

// UIR is a report of what has changed since the last IR.
type UIR struct{ Report }

func (r *Report) signedFields(c *codec) {
	r.Stamp.fields(c)
	r.Changes.fields(c)
}

func (r *Report) fields(c *codec) {
	varint(c, &r.Hops, MaxHops)
	r.signedFields(c)
	c.fixed(r.Sig[:])
}

func (*Report) label() string           { return "report" }
func (r *Report) signature() *Signature { return &r.Sig }

// Held is one copy in a cache_update.
type Held struct {
	Key string
	Tag Tag // of the zero hash, for an absence
}

// MaxHeld bounds the copies in one cache_update.
const MaxHeld = 48

// CacheUpdate asks what a node has missed, and which of its copies still hold.
type CacheUpdate struct {
	Trail
	Nonce Nonce
	Since Stamp // up to which it has heard every report
	Held  []Held
}

func heldFields(c *codec, held *[]Held) {
	list(c, held, MaxHeld, func(h *Held, c *codec) {
		keyField(c, &h.Key)
		bigEndian(c, &h.Tag, 8)
	})
}

func (m *CacheUpdate) fields(c *codec) {
	m.Trail.fields(c)
	m.Nonce.fields(c)
	m.Since.fields(c)
	heldFields(c, &m.Held)
}

// CacheUpdateReply answers a CacheUpdate.
type CacheUpdateReply struct {
	Trail
	Nonce   Nonce
	Stamp   Stamp
	Changes Changes
	Valid   uint64 // bit i is set if Held[i] was current at Stamp
	Sig     Signature

	// Held is signed but not sent: the asker supplies the list that it sent.
	Held []Held
}

func (m *CacheUpdateReply) sentFields(c *codec) {
	m.Nonce.fields(c)
	m.Stamp.fields(c)
	m.Changes.fields(c)
	varint(c, &m.Valid, 1<<MaxHeld-1)
}

func (m *CacheUpdateReply) fields(c *codec) {
	m.Trail.fields(c)
	m.sentFields(c)
	c.fixed(m.Sig[:])
}

func (m *CacheUpdateReply) signedFields(c *codec) {
	m.sentFields(c)
	heldFields(c, &m.Held)
}

func (*CacheUpdateReply) label() string           { return "cache_update_reply" }
func (m *CacheUpdateReply) signature() *Signature { return &m.Sig }
