package api

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// FreshnessRule gives the directives for requests under a prefix that bring none.
type FreshnessRule struct {
	Prefix string
	Want   fresh.Directives
}

// Settings are those that the fleet may change while a node runs.
type Settings struct {
	Freshness      fresh.Directives // for requests that bring no directive
	FreshnessRules []FreshnessRule  // in place of Freshness, under their prefixes
	ServeOffline   bool             // with no current copy, a request that sets no limit gets the newest there is
	SitePrefix     string           // which is served as a web site; empty, or it ends in a slash
}

// Always returns s, for Options whose settings never change.
func (s Settings) Always() Settings { return s }

// reload is what a browser's reload and apt-get update ask for.
var reload = fresh.Directives{MaxAge: fresh.Within(0)}

// defaultFor returns the rule with the longest prefix of key, or else Freshness under no prefix.
func (s Settings) defaultFor(key string) FreshnessRule {
	best := FreshnessRule{Want: s.Freshness}
	for _, rule := range s.FreshnessRules {
		if len(rule.Prefix) > len(best.Prefix) && strings.HasPrefix(key, rule.Prefix) {
			best = rule
		}
	}
	return best
}

// directives returns what a read of key must meet, given what its request asked for.
func (s Settings) directives(key string, asked fresh.Directives) fresh.Directives {
	rule := s.defaultFor(key)
	want := cmp.Or(asked, rule.Want)
	if !s.ServeOffline || asked != (fresh.Directives{}) && asked != reload {
		return want
	}
	switch {
	case rule.Want.StaleIfError.Set: // the operator has said how old is too old
		want.StaleIfError = rule.Want.StaleIfError
	case rule.Want.NoCache && rule.Prefix != "": // these keys were singled out to be always current
	default:
		want.StaleIfError = fresh.Within(fresh.Unknown)
	}
	return want
}

// offlineLimit returns the age in seconds up to which every key under the prefixes is served to a
// request with no directive while no AP is in reach. It is nil if any age will do.
func (s Settings) offlineLimit(prefixes []string) *float64 {
	limitOf := func(key string) time.Duration {
		want := s.directives(key, fresh.Directives{})
		if want == (fresh.Directives{OnlyIfCached: true}) {
			return fresh.Unknown
		}
		limit, _ := want.Tolerance(true)
		return limit
	}
	least := fresh.Unknown
	for _, prefix := range prefixes {
		least = min(least, limitOf(prefix))
		for _, rule := range s.FreshnessRules {
			if strings.HasPrefix(rule.Prefix, prefix) {
				least = min(least, limitOf(rule.Prefix))
			}
		}
	}
	if least == fresh.Unknown {
		return nil
	}
	return new(least.Seconds())
}

// withOfflineLimits returns pins as they are shown.
func (s Settings) withOfflineLimits(pins []status.Pin) []status.Pin {
	pins = slices.Clone(pins)
	for i, p := range pins {
		prefixes := []string{p.Prefix}
		if p.Area != nil {
			prefixes = area.Of(p).Stems()
		}
		pins[i].OfflineLimit = s.offlineLimit(prefixes)
	}
	return neverNull(pins)
}
