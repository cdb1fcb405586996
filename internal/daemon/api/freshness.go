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

// reload is what a browser's reload and apt-get update ask for.
var reload = fresh.Directives{MaxAge: fresh.Within(0)}

// defaultFor returns the rule with the longest prefix of key, or else Freshness under no prefix.
func (o *Options) defaultFor(key string) FreshnessRule {
	best := FreshnessRule{Want: o.Freshness}
	for _, rule := range o.FreshnessRules {
		if len(rule.Prefix) > len(best.Prefix) && strings.HasPrefix(key, rule.Prefix) {
			best = rule
		}
	}
	return best
}

// directives returns what a read of key must meet, given what its request asked for.
func (o *Options) directives(key string, asked fresh.Directives) fresh.Directives {
	rule := o.defaultFor(key)
	want := cmp.Or(asked, rule.Want)
	if !o.ServeOffline || asked != (fresh.Directives{}) && asked != reload {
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
func (o *Options) offlineLimit(prefixes []string) *float64 {
	limitOf := func(key string) time.Duration {
		want := o.directives(key, fresh.Directives{})
		if want == (fresh.Directives{OnlyIfCached: true}) {
			return fresh.Unknown
		}
		limit, _ := want.Tolerance(true)
		return limit
	}
	least := fresh.Unknown
	for _, prefix := range prefixes {
		least = min(least, limitOf(prefix))
		for _, rule := range o.FreshnessRules {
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
func (o *Options) withOfflineLimits(pins []status.Pin) []status.Pin {
	pins = slices.Clone(pins)
	for i, p := range pins {
		prefixes := []string{p.Prefix}
		if p.Area != nil {
			prefixes = area.Of(p).Stems()
		}
		pins[i].OfflineLimit = o.offlineLimit(prefixes)
	}
	return neverNull(pins)
}
