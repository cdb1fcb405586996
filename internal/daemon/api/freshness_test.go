package api

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

func withRules(t *testing.T, store Backend, serveOffline bool) Options {
	s := Settings{ServeOffline: serveOffline}
	for prefix, text := range map[string]string{
		"tiles/": "max-age=86400", "tiles/live/": "max-age=5, stale-if-error=60", "orders/": "no-cache",
	} {
		want, err := fresh.ParseStrict(text)
		if err != nil {
			t.Fatal(err)
		}
		s.FreshnessRules = append(s.FreshnessRules, FreshnessRule{prefix, want})
	}
	return Options{Backend: store, Settings: s.Always}
}

func TestDefaultsByPrefixAndOffline(t *testing.T) {
	const anyAge = "stale-if-error=2147483648"
	store := &apitest.Store{}
	refusing := start(t, withRules(t, store, false), defaultLimits)
	serving := start(t, withRules(t, store, true), defaultLimits)
	for _, c := range []struct{ key, asked, refusing, serving string }{
		{"other", "", "", anyAge},
		{"other", "max-age=0", "max-age=0", "max-age=0, " + anyAge},
		{"other", "max-age=1", "max-age=1", "max-age=1"},
		{"other", "no-cache", "no-cache", "no-cache"},
		{"other", "max-age=0, stale-if-error=9", "max-age=0, stale-if-error=9", "max-age=0, stale-if-error=9"},
		{"tiles/1", "", "max-age=86400", "max-age=86400, " + anyAge},
		{"tiles/1", "no-cache", "no-cache", "no-cache"},
		{"tiles/live/1", "", "max-age=5, stale-if-error=60", "max-age=5, stale-if-error=60"},
		{"tiles/live/1", "max-age=0", "max-age=0", "max-age=0, stale-if-error=60"},
		{"orders/1", "", "no-cache", "no-cache"},
		{"orders/1", "max-age=0", "max-age=0", "max-age=0"},
		{"orders/1", "max-stale", "max-stale", "max-stale"},
	} {
		for s, want := range map[server]string{refusing: c.refusing, serving: c.serving} {
			s.do("GET /items/"+c.key, "Cache-Control: "+c.asked)
			if got := store.Asked().String(); got != want {
				t.Errorf("%+v: asked for %q, want %q", c, got, want)
			}
		}
	}
	// Only this limit admits a copy whose age a reboot has lost.
	start(t, Options{Backend: store, Settings: Settings{ServeOffline: true, Freshness: fresh.Directives{NoCache: true}}.Always}, defaultLimits).do("GET /items/k")
	if want := (fresh.Directives{NoCache: true, StaleIfError: fresh.Within(fresh.Unknown)}); store.Asked() != want {
		t.Errorf("asked for %+v", store.Asked())
	}
}

func TestPinsSayWhatIsServedOffline(t *testing.T) {
	store := &apitest.Store{State: status.Status{Pins: []status.Pin{
		{Prefix: "other"}, {Prefix: "tiles/12/"}, {Prefix: "tiles/"}, {Prefix: "o"},
		{Prefix: "tiles/{z}/{x}/{y}", Area: &status.Area{Zoom: [2]int{1, 2}}},
	}}}
	for serve, want := range map[bool]string{false: "0 86400 65 0 86400 ", true: "null null 65 0 null "} {
		var s struct {
			Pins []struct {
				Limit json.RawMessage `json:"offline_limit"`
			}
		}
		a := start(t, withRules(t, store, serve), defaultLimits).do("GET /status")
		if err := json.Unmarshal([]byte(a.body), &s); err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, p := range s.Pins {
			got += fmt.Sprintf("%s ", p.Limit)
		}
		if got != want {
			t.Errorf("serving offline: %v; the limits are %s, want %s", serve, got, want)
		}
	}
}
