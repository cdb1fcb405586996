package wire

import "github.com/meshcache/meshcache/internal/model/history"

// PolicyRequest asks an AP which scheme the mesh runs, and which databases it serves.
type PolicyRequest struct {
	Trail
	Nonce Nonce
}

// Policy answers a PolicyRequest. It is signed, since a member that could pick
// the scheme could pick a weak one.
type Policy struct {
	Trail
	Nonce    Nonce
	Stamp    Stamp
	Settings []byte // JSON: the scheme and its parameters
	Lineages []Lineage
	Sig      Signature
}

// MaxSettings bounds Policy.Settings.
const MaxSettings = 8 << 10

func (m *PolicyRequest) fields(c *codec) {
	m.Trail.fields(c)
	m.Nonce.fields(c)
}

func (m *Policy) signedFields(c *codec) {
	m.Nonce.fields(c)
	m.Stamp.fields(c)
	c.bytes(&m.Settings, MaxSettings)
	list(c, &m.Lineages, history.MaxMounts, (*Lineage).fields)
}

func (m *Policy) fields(c *codec) {
	m.Trail.fields(c)
	m.signedFields(c)
	c.fixed(m.Sig[:])
}

func (*Policy) label() string           { return "policy" }
func (m *Policy) signature() *Signature { return &m.Sig }
