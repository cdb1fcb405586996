package wire

import (
	"fmt"
	"strings"
)

// Role is a part of a roadside network.
type Role uint8

// The roles. Their numbers are part of the wire format.
const (
	Server    Role = 1 // fronts the database, and holds the root key
	HomeAgent Role = 2 // knows each vehicle's region
	GFA       Role = 3 // the gateway foreign agent of one region
	Roadside  Role = 4 // the AP of one cell
)

var roleNames = [...]string{Server: "server", HomeAgent: "home-agent", GFA: "gfa", Roadside: "ap"}

func (r Role) String() string {
	if r == 0 || int(r) >= len(roleNames) {
		return fmt.Sprintf("role_%d", uint8(r))
	}
	return roleNames[r]
}

// Dials reports whether a box in role r connects to one in another.
func (r Role) Dials(to Role) bool {
	return r == Roadside && to == GFA || r == GFA && to == HomeAgent || (r == GFA || r == HomeAgent) && to == Server
}

// ParseRole is the inverse of Role.String.
func ParseRole(name string) (Role, error) {
	for r := Server; r <= Roadside; r++ {
		if strings.EqualFold(strings.ReplaceAll(name, "_", "-"), r.String()) {
			return r, nil
		}
	}
	return 0, fmt.Errorf("choose from %s", strings.Join(roleNames[Server:], ", "))
}

// MaxName bounds Certificate.Name.
const MaxName = 32

// CheckName says why name cannot be a box's, or returns nil.
func CheckName(name string) error {
	if name == "" || len(name) > MaxName || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-.") != "" {
		return fmt.Errorf("a box's name is 1 to %d small letters, digits, dots and hyphens", MaxName)
	}
	return nil
}

// Certificate is the root key's word that another key plays a role. It has no
// dates, since no box has a clock to trust: it ends when its name is revoked.
type Certificate struct {
	Role Role
	Name string
	Key  [32]byte // Ed25519
	Sig  Signature
}

func (ct *Certificate) signedFields(c *codec) {
	bigEndian(c, &ct.Role, 1)
	c.text(&ct.Name, MaxName)
	c.fixed(ct.Key[:])
}

func (ct *Certificate) fields(c *codec) {
	ct.signedFields(c)
	c.fixed(ct.Sig[:])
}

func (*Certificate) label() string            { return "certificate" }
func (ct *Certificate) signature() *Signature { return &ct.Sig }

// Append writes ct.
func (ct *Certificate) Append(b []byte) []byte { return encode(b, ct.fields) }

// ParseCertificate reads what Append wrote.
func ParseCertificate(b []byte) (Certificate, error) { return decode(b, (*Certificate).fields) }
