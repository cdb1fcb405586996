package schemes

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// Default is the scheme of an AP that is told no other.
const Default = "acod"

type scheme struct {
	name string
	node func(Settings) Node
	ap   func(Settings) AP
}

var table = []scheme{
	{"acod", newACOD, newACODAP},
}

// Names returns the names of all schemes.
func Names() []string {
	names := make([]string, len(table))
	for i, s := range table {
		names[i] = s.name
	}
	return names
}

// Settings are a scheme and its parameters. The AP chooses them, and nodes
// learn them as JSON.
type Settings struct {
	Scheme string `json:"scheme"`
}

// Check says what is wrong with s, or returns nil.
func (s Settings) Check() error {
	if !slices.Contains(Names(), s.Scheme) {
		return fmt.Errorf("there is no scheme %q; choose from %s", s.Scheme, strings.Join(Names(), ", "))
	}
	return nil
}

// ParseSettings reads what an AP sent.
func ParseSettings(b []byte) (Settings, error) {
	var s Settings
	if err := json.Unmarshal(b, &s); err != nil {
		return s, err
	}
	return s, s.Check()
}

func (s Settings) lookup() scheme {
	return table[slices.Index(Names(), s.Scheme)]
}

// NewNode returns the node half of settings that have been checked.
func NewNode(s Settings) Node { return s.lookup().node(s) }

// NewAP returns the AP half of settings that have been checked.
func NewAP(s Settings) AP { return s.lookup().ap(s) }
