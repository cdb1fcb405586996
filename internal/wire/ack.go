package wire

import (
	"errors"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
)

// Ack answers a request with a proof, or with the reason why there is none.
type Ack struct {
	Trail
	Nonce   Nonce
	Refusal *Refusal // an ack has either this or all the rest

	Proof *Proof
	// Brief leaves out of the proof the item's Meta, which is that of the copy
	// that the asker named.
	Brief   bool
	Changes *Changes // up to the proof's stamp; the proof signs their digest
	Layout  *Layout  // unless the body is one plain chunk
	Lineage *Lineage // that the holder of a second-hand proof follows, for an asker out of coverage
	Witness *Witness // in place of the signatures of a second-hand proof and its layout

	// The rest are hints about the body, which nobody signs.
	Holder   int  // the depth of the node that the AP names to supply it
	Beside   bool // that node is to get it from a neighbour
	Offer    bool // that node is to send it unasked
	Pushed   bool // its first pieces follow this ack
	Distance int  // hops from the sender to the nearest valid copy that it knows of
	Detour   Path // the last of those hops, if they leave the ack's path
}

// Refusal is an AP declining to vouch.
type Refusal struct {
	Busy       bool // otherwise its database failed
	Lagging    bool // it failed only in having no copy within the request's MaxLag
	Superseded bool // another AP has taken over from it
	Reason     string
}

// MaxReason bounds Refusal.Reason.
const MaxReason = 200

// OffersFromHere reports whether the node that is about to send m on is to push its body.
func (m *Ack) OffersFromHere() bool {
	return m.Proof != nil && m.Offer && m.Holder == len(m.Ahead) && len(m.Ahead) > 0
}

// Pushable returns what is pushed behind m: the root of the body's tree.
func (m *Ack) Pushable() BlockID {
	root := RootOf(m.Proof.Meta, m.Layout)
	return BlockID{Key: m.Proof.Key, Hash: root.Hash, Size: int64(root.Size)}
}

// canBeBrief reports whether m proves a body, and to the node that asked.
func (m *Ack) canBeBrief() bool { return m.Proof != nil && !m.Proof.Absent && m.Proof.Nonce == m.Nonce }

func (m *Ack) fields(c *codec) {
	refused, changes := m.Refusal != nil, m.Changes != nil
	secondHand := !refused && m.Proof != nil && m.Proof.Nonce != m.Nonce
	distant, layout, lineage := m.Distance > 0, m.Layout != nil && !m.Brief, m.Lineage != nil
	witness := m.Witness != nil
	c.flags(&refused, &m.Brief, &changes, &secondHand, &m.Offer, &m.Pushed, &distant, &layout, &lineage, &witness)
	c.require(!witness || secondHand, "a witness comes with the asker's own proof")
	m.Trail.fields(c)
	m.Nonce.fields(c)
	if refused {
		ofProof := m.Brief || changes || secondHand || m.Offer || m.Pushed || distant || layout || lineage
		c.require(!ofProof, "a refusal has the flags of a proof")
		optional(c, true, &m.Refusal, (*Refusal).fields)
		return
	}
	c.require(!secondHand || !changes && !m.Brief, "a second-hand proof is shortened for the asker")
	optional(c, changes, &m.Changes, (*Changes).fields)
	optional(c, true, &m.Proof, func(p *Proof, c *codec) {
		// What the ack implies is not repeated in the proof.
		if c.reading && !secondHand {
			p.Nonce = m.Nonce
		}
		if c.reading && changes {
			p.Changes = m.Changes.Digest()
		}
		p.partialFields(c, !m.Brief, secondHand, !changes)
		c.fixed(p.Sig[:])
		c.require(!secondHand || p.Nonce != m.Nonce, "a second-hand proof has the asker's nonce")
	})
	c.hopsAndBit(&m.Holder, &m.Beside)
	if distant {
		varint(c, &m.Distance, MaxHops)
		m.Detour.fields(c)
		c.require(m.Distance > 0, "a distant copy is no hops away")
	}
	c.require(!layout || !m.Brief, "a brief ack has a layout")
	optional(c, layout, &m.Layout, func(l *Layout, c *codec) { l.fieldsAfter(m.Proof, c) })
	optional(c, lineage, &m.Lineage, (*Lineage).fields)
	optional(c, witness, &m.Witness, (*Witness).fields)
}

// RefusalFor returns the refusal that gives err as its reason.
func RefusalFor(err error) *Refusal {
	return &Refusal{Superseded: errors.Is(err, history.ErrSuperseded), Reason: CutReason(err.Error())}
}

// CutReason returns as much of text as a reason has room for.
func CutReason(text string) string { return strings.ToValidUTF8(text[:min(len(text), MaxReason)], "") }

func (r *Refusal) fields(c *codec) {
	c.flags(&r.Busy, &r.Lagging, &r.Superseded)
	c.text(&r.Reason, MaxReason)
}

// Pending tells a Patient asker that the AP's origin is still at work on its request. Nobody signs it.
type Pending struct {
	Trail
	Nonce Nonce
}

// PendingGap is the time from one Pending to the next.
const PendingGap = 3 * time.Second

func (m *Pending) fields(c *codec) {
	m.Trail.fields(c)
	m.Nonce.fields(c)
}
