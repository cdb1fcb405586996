package wire

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/item"
)

// Search is how a request travels.
type Search uint8

// The searches.
const (
	Unicast Search = iota // along Trail.Ahead if there is one, then along the route
	MSS                   // by broadcast, repeated only by nodes nearer to an AP
	SS                    // by broadcast, repeated by all
)

// Accept is which copies a node other than the AP may answer with.
type Accept uint8

// What a request accepts.
const (
	OnlyAP Accept = iota
	Recent        // the first copy no older than MaxAge; the search ends there
	Newest        // every copy no older than MaxAge that Copies does not name yet
)

// Tag is the start of a hash: enough to tell bodies apart, not to trust one.
type Tag uint64

// TagOf returns the tag of h.
func TagOf(h item.Hash) (t Tag) {
	for _, b := range h[:8] {
		t = t<<8 | Tag(b)
	}
	return t
}

// Copy names a copy that a request has passed.
type Copy struct {
	Depth   int // hops from the asker, whose own copy is at 0
	Version uint64
	Tag     Tag
}

func (cp *Copy) fields(c *codec) {
	varint(c, &cp.Depth, MaxHops)
	varint(c, &cp.Version, math.MaxUint64)
	bigEndian(c, &cp.Tag, 8)
}

// Request asks which version of an item is current.
type Request struct {
	Trail
	Nonce  Nonce
	Key    string
	Search Search
	Reach  int // MSS: the sender's hops to an AP. SS: the hops that it may still travel
	Accept Accept
	MaxAge time.Duration // with Recent and Newest; Forever admits a copy of unknown age
	Copies []Copy
}

// Kind implements Message.
func (*Request) Kind() Kind { return KindRequest }

func (m *Request) fields(c *codec) {
	m.Trail.fields(c)
	m.Nonce.fields(c)
	keyField(c, &m.Key)
	varint(c, &m.Search, uint64(SS))
	if m.Search != Unicast {
		varint(c, &m.Reach, MaxHops)
	}
	bigEndian(c, &m.Accept, 1)
	if m.Accept != OnlyAP {
		c.duration(&m.MaxAge, time.Millisecond)
	}
	list(c, &m.Copies, MaxHops+1, (*Copy).fields)
}

// Ack answers a request with a proof, or with the reason why there is none.
type Ack struct {
	Trail
	Nonce   Nonce
	Proof   *Proof
	Refusal *Refusal
	Holder  int // the depth of the relay that the AP names, or 0
}

// Refusal is an AP declining to vouch.
type Refusal struct {
	Busy   bool // otherwise its database failed
	Reason string
}

// MaxReason bounds Refusal.Reason.
const MaxReason = 200

// Kind implements Message.
func (*Ack) Kind() Kind { return KindAck }

func (m *Ack) fields(c *codec) {
	refused := m.Refusal != nil
	c.flags(&refused)
	m.Trail.fields(c)
	m.Nonce.fields(c)
	optional(c, refused, &m.Refusal, (*Refusal).fields)
	optional(c, !refused, &m.Proof, (*Proof).fields)
	varint(c, &m.Holder, MaxHops)
}

func (r *Refusal) fields(c *codec) {
	c.flags(&r.Busy)
	c.text(&r.Reason, MaxReason)
}
