package schemes

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestSetReadsWhatPeopleType(t *testing.T) {
	for _, c := range []struct {
		name, text string
		want       Settings
	}{
		{"Scheme", " MTS_UIR ", Settings{Scheme: "mts-uir"}},
		{"ir_interval", "1m30s", Settings{IRInterval: 90 * time.Second}},
		{"cachepath", "TRUE", Settings{CachePath: true}},
		{"replacement", "TDS_N", Settings{Replacement: "tds-n"}},
		{"without", "Push+digests, changes,push", Settings{Without: "push,digests,changes"}},
		{"short-prefixes", "Wetter/,météo/", Settings{ShortPrefixes: "Wetter/,météo/"}},
	} {
		var s Settings
		if err := s.Set(c.name, c.text); err != nil || s != c.want {
			t.Errorf("%s=%q gives %+v and error %v", c.name, c.text, s, err)
		}
	}
}

func TestSetNamesTheFaultAndChangesNothing(t *testing.T) {
	for _, c := range [][3]string{
		{"shceme", "mts", "no parameter"},
		{"scheme", "lru", "choose from onetrip"},
		{"ir-interval", "20", "a time such as"},
		{"ir-interval", "99ms", "from 100ms"},
		{"lease", "1500us", "whole milliseconds"},
		{"lease", "61s", "to 1m0s"},
		{"ir-hops", "0", "from 1 to 32"},
		{"cachepath", "maybe", "true or false"},
		{"without", "push,pull", "choose from push"},
		{"short-prefixes", strings.Repeat("k", 1025), "1024 bytes"},
		{"short-prefixes", "m\xe9t\xe9o/", "UTF-8"},
	} {
		s := Defaults()
		if err := s.Set(c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) || s != Defaults() {
			t.Errorf("%s=%.20q gives %+v and error %v, want one with %q", c[0], c[1], s, err, c[2])
		}
	}
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	for s, want := range map[Settings]string{
		{}:                                   "no scheme",
		{Scheme: "none"}:                     "choose from",
		{Scheme: "mts", IRWindow: -1}:        "ir-window",
		{Scheme: "acod", Lease: time.Second}: "no leases",
		{Scheme: "ex-attl", LongTTL: time.Second}: "longer than long-ttl",
	} {
		if err := s.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want an error with %q", s, err, want)
		}
	}
	for s, needs := range map[Settings]Tracking{
		{Scheme: "onetrip"}:                     TracksNothing,
		{Scheme: "fixed-ttl"}:                   TracksNothing,
		{Scheme: "mts"}:                         TracksChanges,
		{Scheme: "async"}:                       TracksChanges,
		{Scheme: "adaptive-ttl"}:                TracksChanges,
		{Scheme: "onetrip", Lease: time.Second}: TracksWrites,
	} {
		for tracking := range TracksWrites + 1 {
			if err := s.CheckTracking(tracking); (err == nil) != (tracking >= needs) {
				t.Errorf("%+v with sight %d: %v", s, tracking, err)
			}
		}
	}
}

// An AP leaves defaults unsaid, so changing one would split a mesh of two releases.
func TestDefaultsAreTheWireFormat(t *testing.T) {
	want := Settings{
		Scheme: "onetrip", Search: "auto", IRInterval: 20 * time.Second, IRWindow: 10, IRHops: 16, UIRs: 4,
		Heartbeat: 100 * time.Second, ShortTTL: time.Minute, LongTTL: 10 * time.Minute, Replacement: "lru",
	}
	if got, err := ParseSettings([]byte(`{"scheme":"onetrip","added-later":"1"}`)); got != want || err != nil {
		t.Errorf("got %+v and error %v", got, err)
	}
	if b, err := json.Marshal(Settings{Scheme: "mts", IRWindow: 10, IRHops: 3}); string(b) != `{"ir-hops":"3","scheme":"mts"}` {
		t.Errorf("got %s and error %v", b, err)
	}
}

func TestStatedGuarantees(t *testing.T) {
	want := map[string]time.Duration{
		"onetrip": 0, "acod": 0, "ncis": 0, "mts": 2 * time.Second, "mts-uir": 2 * time.Second, "async": 102 * time.Second,
		"fixed-ttl": 10 * time.Minute, "adaptive-ttl": 10 * time.Minute, "ex-attl": 10 * time.Minute,
		"nc": 0, "per": 0, "ets": 2 * time.Second, "eas": 102 * time.Second, "cci": 3 * time.Second, "ecci": 3 * time.Second,
	}
	for _, name := range Names() {
		bound, stated := want[name]
		if got := (Settings{Scheme: name}).Staleness(); !stated || got != bound {
			t.Errorf("%s guarantees %v; state that here and in docs/design/schemes.md", name, got)
		}
	}
}

// wantDelivered fails unless nodes would learn s as it is.
func wantDelivered(t *testing.T, s Settings) {
	t.Helper()
	b, err := json.Marshal(s)
	if err != nil || len(b) > wire.MaxSettings {
		t.Fatalf("%d bytes, and error %v", len(b), err)
	}
	if back, err := ParseSettings(b); err != nil || back != s {
		t.Fatalf("%+v arrives as %+v, with error %v", s, back, err)
	}
}

func FuzzSet(f *testing.F) {
	for _, p := range Params() {
		f.Add(p.Name, p.Get(Defaults()))
	}
	f.Add("short-prefixes", strings.Repeat("<", 1024))
	f.Add("short-prefixes", strings.Repeat("\xff", 1024))
	f.Add("without", strings.Repeat("push,", 2000))
	f.Fuzz(func(t *testing.T, name, text string) {
		if s := Defaults(); s.Set(name, text) == nil && s.Check() == nil {
			wantDelivered(t, s)
		}
	})
}

func FuzzParseSettings(f *testing.F) {
	for _, seed := range []string{`null`, `{"scheme":"MTS","ir-interval":"1s"}`, `{"lease":"1s","without":"push"}`, `{"scheme":1}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if s, err := ParseSettings(b); err == nil {
			wantDelivered(t, s)
		}
	})
}

func TestRevocationsOutliveAnUnknownScheme(t *testing.T) {
	s, err := ParseSettings([]byte(`{"scheme":"experimental","revoked":"north","lease":"5s"}`))
	if err == nil || s.Check() != nil || s.Staleness() != 0 || s.Lease != 0 || !s.Revokes("north") {
		t.Errorf("got %+v, %v", s, err)
	}
}
