package torture

import (
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

// policy is what the APs are told to run. Only the scheme changes during a
// run, so the name that a node reports tells which guarantee it owes.
type policy struct {
	settings schemes.Settings
	ran      map[string]bool
}

func choosePolicy(rng dice, scheme string, _ bool) policy {
	s := schemes.Settings{Scheme: pick(rng, schemes.Names()...)}
	if scheme != "" {
		s.Scheme = scheme
	}
	return policy{s, map[string]bool{s.Scheme: true}}
}

// staleness returns the greatest age that a scheme allows a read with no directive.
func (p policy) staleness(string) time.Duration { return 0 }

// lease returns how long a promise not to change an item may outlive its AP.
func (p policy) lease() time.Duration { return 0 }

func (r *run) checkScheme(h *world.Host, e engine.SchemeChanged) {
	if e.Err != nil || !r.policy.ran[e.Scheme] {
		r.fail(WrongScheme, "%s took up %s, which no AP has run (error: %v)", h.Name, e.Scheme, e.Err)
	}
}
