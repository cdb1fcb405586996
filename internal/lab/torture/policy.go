package torture

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

// policy is what the APs are told to run. Only the scheme changes during a
// run, so the name that a node reports tells which guarantee it owes.
type policy struct {
	first schemes.Settings
	lease time.Duration // under the schemes that have leases
	ran   map[string]bool
}

// choosePolicy keeps every period short enough to run out many times in a storm.
func choosePolicy(rng dice, scheme string, shared bool) policy {
	s := schemes.Settings{
		Scheme:     pick(rng, schemes.Default, pick(rng, schemes.Names()...), pick(rng, schemes.Names()...), pick(rng, schemes.Names()...)),
		Search:     pick(rng, "auto", "auto", "mss", "ss"),
		IRInterval: pick[time.Duration](rng, 2, 5, 10) * time.Second,
		IRWindow:   pick(rng, 1, 2, 10),
		IRHops:     pick(rng, 1, 3, 16, 16),
		UIRs:       pick(rng, 1, 2, 4),
		Heartbeat:  pick[time.Duration](rng, 3, 10, 20) * time.Second,
		CachePath:  rng.chance(0.5),

		ShortTTL:      pick(rng, 200*time.Millisecond, 3*time.Second),
		LongTTL:       pick[time.Duration](rng, 3, 10, 30) * time.Second,
		ShortPrefixes: "short/",

		Admission:   pick(rng, 0, 0, 0, 2, 4),
		Replacement: pick(rng, cache.LRU, cache.TDSD, cache.TDST, cache.TDSN),
		Without:     pick(rng, "", "", "", "keeping", "push", "holders", "digests", "changes"),
	}
	if scheme != "" {
		s.Scheme = scheme
	}
	p := policy{first: s, ran: map[string]bool{}}
	if !shared {
		p.lease = pick(rng, 0, 0, 50*time.Millisecond, time.Second, 5*time.Second)
	}
	return p
}

// start returns the settings for a scheme that the APs are about to run.
func (p policy) start(scheme string) schemes.Settings {
	p.ran[scheme] = true
	s := p.first
	s.Scheme, s.Lease = scheme, p.lease
	if s.Check() != nil {
		s.Lease = 0
	}
	return s
}

// staleness returns the greatest age that a scheme allows a read with no directive.
func (p policy) staleness(scheme string) time.Duration {
	if scheme == "" {
		return 0 // a node that has learned none asks about every read
	}
	s := p.first
	s.Scheme = scheme
	return s.Staleness()
}

func (r *run) checkScheme(h *world.Host, e engine.SchemeChanged) {
	isVictim := r.team != nil && r.team.isVictim(h)
	if !isVictim && (e.Err != nil || !r.policy.ran[e.Scheme]) { // one may meet the stranger first
		r.fail(WrongScheme, "%s took up %s, which no AP has run (error: %v)", h.Name, e.Scheme, e.Err)
	}
}
