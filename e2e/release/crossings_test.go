package release

import (
	"sync"
	"testing"
)

// crossings collects the kinds of message that each build has sent to the other.
type crossings struct {
	mu   sync.Mutex
	seen map[crossing]bool
}

type crossing struct {
	from build
	kind string
}

func newCrossings() *crossings { return &crossings{seen: map[crossing]bool{}} }

func (c *crossings) add(from build, counters map[string]traffic) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for kind, count := range counters {
		if count.Frames > 0 {
			c.seen[crossing{from, kind}] = true
		}
	}
}

// want fails unless each kind has crossed both ways. Call it after the last add.
func (c *crossings) want(t *testing.T, kinds []string) {
	t.Helper()
	if t.Failed() || len(c.seen) == 0 { // the subtests have said why
		return
	}
	for _, kind := range kinds {
		for _, from := range builds {
			if !c.seen[crossing{from, kind}] {
				t.Errorf("no %s went from a %s daemon to a %s one", kind, from, from.other())
			}
		}
	}
}
