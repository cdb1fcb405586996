package engine

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// conflictLife is how long the status tells of a conflict that has not been seen again.
const conflictLife = 24 * time.Hour

// APs do not talk to each other, so only a node that meets two of them can see that they disagree.

// knownAP is a run of an AP that has told this node its policy.
type knownAP struct {
	Epoch    wire.Epoch `json:"epoch"`
	Database string     `json:"database"` // empty if it did not say
}

// conflict is the last disagreement between APs.
type conflict struct {
	text string
	at   clock.Time
}

// withDatabase adds the name of an AP's database to its settings. Nodes pass over a parameter that they do not know.
func withDatabase(s schemes.Settings, database string) []byte {
	var all map[string]string
	if database == "" || json.Unmarshal(s.Encode(), &all) != nil {
		return s.Encode()
	}
	all["database"] = database
	b, _ := json.Marshal(all) // strings always encode
	return b
}

// meetAP compares the policy of the AP in reach with that of the last.
func (n *Node) meetAP(m wire.Policy, settings schemes.Settings) {
	var told struct{ Database string }
	_ = json.Unmarshal(m.Settings, &told) // if that fails, the database is unknown
	var last knownAP
	if len(n.policy.aps) > 0 {
		last = n.policy.aps[len(n.policy.aps)-1]
	}
	met := slices.IndexFunc(n.policy.aps, func(ap knownAP) bool { return ap.Epoch == m.Stamp.Epoch })
	switch {
	case differ(told.Database, last.Database):
		n.noteConflict(fmt.Sprintf("this AP has the database %.40q, and the last one had %.40q: items may go back to older versions", told.Database, last.Database))
	case met >= 0 && last.Epoch != m.Stamp.Epoch && n.policy.learned && settings != n.policy.settings:
		// Having come back to it shows that both are running, and that this was no restart.
		n.noteConflict(fmt.Sprintf("two APs have different settings: %s and %s", n.policy.settings.Encode(), settings.Encode()))
	}
	if met >= 0 {
		n.policy.aps = slices.Delete(n.policy.aps, met, met+1)
	}
	n.policy.aps = append(n.policy.aps[max(len(n.policy.aps)+1-cache.MaxAnchors, 0):], knownAP{m.Stamp.Epoch, told.Database})
}

func differ(database, other string) bool { return database != "" && other != "" && database != other }

func (n *Node) noteConflict(text string) {
	n.conflict = conflict{text, n.clock.Now()}
	n.core.Emit(Conflict{text})
}

// fromOtherDatabases reports whether two proofs are known to speak of different databases.
func (n *Node) fromOtherDatabases(a, b *cache.Entry) bool {
	databaseOf := func(e *cache.Entry) string {
		if i := slices.IndexFunc(n.policy.aps, func(ap knownAP) bool { return ap.Epoch == e.Current().Epoch }); i >= 0 {
			return n.policy.aps[i].Database
		}
		return ""
	}
	return differ(databaseOf(a), databaseOf(b))
}
