package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

func TestFreshnessRules(t *testing.T) {
	want := []string{"tiles/ max-age=60, stale-if-error=5", "wms?layer=topo max-stale", "max-age no-cache"}
	for _, in := range []input{
		{args: "--freshness-for tiles/=max-age=60,stale-if-error=5 --freshness-for wms?layer=topo=max-stale,max-age=no-cache", file: "freshness-for = 'a=no-cache'"},
		{file: `freshness-for = ["tiles/ = max-age=60, stale-if-error=5", "wms?layer=topo=max-stale", "max-age=no-cache"]`},
		{env: "MESHCACHE_FRESHNESS_FOR=tiles/=max-age=60,stale-if-error=5,wms?layer=topo=max-stale,max-age=no-cache,"},
	} {
		in.args = needed + "--offline Serve " + in.args
		cfg, err := load[Node](t, cached, in)
		var got []string
		for _, rule := range cfg.FreshnessFor {
			got = append(got, fmt.Sprint(rule.Prefix, " ", rule.Want))
		}
		if err != nil || !slices.Equal(got, want) || cfg.Offline != OfflineServe {
			t.Errorf("%q: got %q and %q, %v", in, got, cfg.Offline, err)
		}
	}
	for args, cause := range map[string]string{
		"--offline server":                                       `did you mean "serve"`,
		"--freshness-for max-age=5":                              "want PREFIX=DIRECTIVES",
		"--freshness-for tiles/=":                                "want PREFIX=DIRECTIVES",
		"--freshness-for tiles/=maxage=5":                        `directive "maxage=5"`,
		"--freshness-for a=no-cache,max-age=soon":                `not "max-age=soon"`,
		"--freshness-for =no-cache":                              "the prefix is empty",
		"--freshness-for a=no-cache --freshness-for a=max-stale": `"a" has two rules`,
	} {
		if _, err := load[Node](t, cached, input{args: needed + args}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %s", args, err, cause)
		}
	}
}

func FuzzRules(f *testing.F) {
	f.Add(`tiles/=max-age="60", stale-if-error=5,a=b=no-cache`)
	f.Fuzz(func(t *testing.T, text string) {
		rules, _ := appendRules(nil, text)
		for _, rule := range rules {
			if rule.Prefix == "" || !strings.Contains(text, rule.Prefix) || rule.Want == (fresh.Directives{}) {
				t.Errorf("%q gave the rule %+v", text, rule)
			}
		}
	})
}
