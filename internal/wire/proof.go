package wire

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Stamp is a moment on an AP's own clock: how long that run of it had lasted.
type Stamp struct {
	Epoch Epoch
	At    time.Duration // whole microseconds
}

func (s *Stamp) fields(c *codec) {
	bigEndian(c, &s.Epoch, 8)
	c.instant(&s.At)
}

// Proof is an AP's word that Meta was current at Stamp, less Lag, or later.
type Proof struct {
	item.Meta
	Position history.Position
	Stamp    Stamp
	Nonce    Nonce // of the request that it first answered

	TTL     time.Duration // how long the TTL schemes may serve the item
	Lease   time.Duration // no write will take effect for this long
	Lag     time.Duration // Meta is known to have been current only this long before Stamp
	Changes Digest        // of those that came with it, or zero

	Signer *Certificate // of the GFA that signed in the AP's stead, or nil
	Sig    Signature
}

// State returns where p stands in the history of its item.
func (p *Proof) State() history.State { return history.State{Position: p.Position, Version: p.Version} }

func (p *Proof) signedFields(c *codec) { p.partialFields(c, true, true, true) }

// partialFields leaves out what the receiver can supply.
func (p *Proof) partialFields(c *codec, withMeta, withNonce, withChanges bool) {
	ttl, lease, lag := p.TTL >= time.Millisecond, p.Lease >= time.Millisecond, p.Lag >= time.Millisecond
	changes, delegated := withChanges && p.Changes != Digest{}, p.Signer != nil
	placed, seen := p.Position.Known(), p.Position.Seen != 0
	c.flags(&p.Absent, &ttl, &lease, &changes, &lag, &delegated, &placed, &seen)
	c.require(withChanges || !changes, "a proof has a digest beside the changes themselves")
	c.require(withMeta || !p.Absent, "a brief proof is of an absence")
	if withMeta {
		keyField(c, &p.Key)
		varint(c, &p.Version, math.MaxUint64)
	}
	if withMeta && !p.Absent {
		varint(c, &p.Size, item.MaxBody)
		c.text(&p.Type, item.MaxType)
		c.fixed(p.Hash[:])
	}
	p.Stamp.fields(c)
	if withNonce {
		p.Nonce.fields(c)
	}
	if ttl {
		c.duration(&p.TTL, time.Millisecond)
	}
	if lease {
		c.duration(&p.Lease, time.Millisecond)
	}
	if changes {
		c.fixed(p.Changes[:])
	}
	if lag {
		c.duration(&p.Lag, time.Millisecond)
	}
	optional(c, delegated, &p.Signer, (*Certificate).fields)
	if placed {
		generationFields(&p.Position.Generation, c)
	}
	if seen {
		varint(c, &p.Position.Seen, math.MaxInt64)
	}
	asFlagged := placed == p.Position.Known() && seen == (p.Position.Seen != 0)
	c.require(asFlagged && (placed || !seen), "a proof has half a position")
	blank := ttl && p.TTL == 0 || lease && p.Lease == 0 || lag && p.Lag == 0 || changes && p.Changes == Digest{}
	c.require(!blank, "a proof announces a field that is zero")
}

func (p *Proof) fields(c *codec) {
	p.signedFields(c)
	c.fixed(p.Sig[:])
}

func (*Proof) label() string           { return "proof" }
func (p *Proof) signature() *Signature { return &p.Sig }

// Append writes p, as it is kept beside a cached body.
func (p *Proof) Append(b []byte) []byte { return encode(b, p.fields) }

// ParseProof reads what Append wrote.
func ParseProof(b []byte) (Proof, error) { return decode(b, (*Proof).fields) }

func keyField(c *codec, key *string) {
	c.text(key, item.MaxKey)
	if !c.reading {
		return
	}
	if err := item.CheckKey(*key); err != nil {
		c.fail("%v", err)
	}
}
