package fresh

import (
	"strings"
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	const most = (1 << 31) * time.Second
	for lines, want := range map[string]Directives{
		"":                                      {},
		" , ,":                                  {},
		"No-Cache,ONLY-IF-CACHED":               {NoCache: true, OnlyIfCached: true},
		"max-age=0":                             {MaxAge: Within(0)},
		`max-age="5", stale-if-error = 007`:     {MaxAge: Within(5 * time.Second), StaleIfError: Within(7 * time.Second)},
		"max-stale":                             {MaxStale: Within(Unknown)},
		"max-stale=99999999999999999999999999":  {MaxStale: Within(most)},
		"max-stale|max-stale=9|max-stale":       {MaxStale: Within(9 * time.Second)},
		"max-age=9, max-age=3|max-age=6":        {MaxAge: Within(3 * time.Second)},
		`x="a\", no-cache", no-store, max-ages`: {},
		`x="a,b", no-cache`:                     {NoCache: true},
	} {
		if got, err := Parse(strings.Split(lines, "|")...); err != nil || got != want {
			t.Errorf("%s: got %+v, %v; want %+v", lines, got, err, want)
		}
	}
}

func TestMalformedDirectivesAreNamed(t *testing.T) {
	for _, bad := range []string{
		"max-age", "max-age=", "max-age=-1", "max-age=+1", "max-age=1.5", "max-age=5s", "max-age=1x1", "max-age 5", "max-age:5",
		"max-stale=", "stale-if-error", "no-cache=1", "max-age=5; no-cache", "no-cache max-age=5",
	} {
		if _, err := Parse("only-if-cached, " + bad); err == nil || !strings.Contains(err.Error(), `"`+bad+`"`) {
			t.Errorf("%s: got %v", bad, err)
		}
	}
	if _, err := Parse(`x="a, no-cache`); err == nil || !strings.Contains(err.Error(), "quote") {
		t.Errorf("an open quote: got %v", err)
	}
	if _, err := ParseStrict("no-cache, maxage=5"); err == nil || !strings.Contains(err.Error(), `"maxage=5"`) {
		t.Errorf("an unknown directive in a setting: got %v", err)
	}
}

func TestStringRoundsTowardStrictness(t *testing.T) {
	d := Directives{true, true, Within(1999 * time.Millisecond), Within(Unknown), Within(Unknown), false}
	if got, want := d.String(), "no-cache, max-age=1, max-stale, stale-if-error=2147483648, only-if-cached"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`no-cache, max-age="5", max-stale, x="\""`, "stale-if-error=99999999999, only-if-cached")
	f.Fuzz(func(t *testing.T, a, b string) {
		d, err := Parse(a, b)
		if err != nil {
			return
		}
		if again, err := ParseStrict(d.String()); err != nil || again != d {
			t.Errorf("%+v reads back as %+v, %v", d, again, err)
		}
		if swapped, err := Parse(b, a); err != nil || swapped != d {
			t.Errorf("the order of lines matters: %+v, then %+v, %v", d, swapped, err)
		}
	})
}
