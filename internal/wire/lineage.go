package wire

import (
	"math"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Lineage is an AP's word on which database it serves under a prefix. It is
// signed by itself, so that a node can show it to another AP or node.
type Lineage struct {
	history.Lineage
	Sig Signature
}

func generationFields(g *history.Generation, c *codec) {
	databaseField(&g.Database, c)
	varint(c, &g.Number, math.MaxUint32)
	varint(c, &g.Tag, math.MaxUint32)
}

func databaseField(db *history.Database, c *codec) { bigEndian(c, db, 8) }

func (l *Lineage) signedFields(c *codec) {
	c.flags(&l.TakesOver, &l.Site)
	c.text(&l.Prefix, item.MaxKey)
	generationFields(&l.Generation, c)
	varint(c, &l.Began, math.MaxInt64)
	list(c, &l.Predecessors, history.MaxPredecessors, databaseField)
	varint(c, &l.RestoredTag, math.MaxUint32)
	varint(c, &l.RestoredRevision, math.MaxUint64)
}

func (l *Lineage) fields(c *codec) {
	l.signedFields(c)
	c.fixed(l.Sig[:])
}

func (*Lineage) label() string           { return "lineage" }
func (l *Lineage) signature() *Signature { return &l.Sig }

// Objection shows an AP why a node does not take its answers. It has one of three signed statements.
type Objection struct {
	Trail
	Prefix   string    // the keys that Lineage is followed for
	Lineage  *Lineage  // which the AP's own does not continue
	Proof    *Proof    // which is later than the AP's answer about that key
	Snapshot *Snapshot // which is later than the AP's
}

func (m *Objection) fields(c *codec) {
	lineage, snapshot := m.Lineage != nil, m.Snapshot != nil
	c.flags(&lineage, &snapshot)
	c.require(!lineage || !snapshot, "an objection has two statements")
	m.Trail.fields(c)
	if lineage {
		c.text(&m.Prefix, item.MaxKey)
	}
	optional(c, lineage, &m.Lineage, (*Lineage).fields)
	optional(c, snapshot, &m.Snapshot, (*Snapshot).fields)
	optional(c, !lineage && !snapshot, &m.Proof, (*Proof).fields)
}
