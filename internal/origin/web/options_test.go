package web

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/http/httpguts"
)

func TestHeadersAndContact(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=60"))
	r.with("contact=ops+maps@team.example&header=x-api-key: a+b=%26c&header=Accept:image/png").costs(1, "k", anyLag)
	h := r.last()
	if h.Get("X-Api-Key") != "a+b=&c" || h.Get("Accept") != "image/png" || !strings.HasSuffix(h.Get("User-Agent"), "; ops+maps@team.example)") {
		t.Errorf("sent %v", h)
	}
	if uri := r.seen()[0].RequestURI; uri != "/base/k?apikey=hunter2" {
		t.Errorf("asked for %s", uri)
	}
	if _, held := r.with("header=Accept:image/png&header=X-Api-Key:a+b=%26c").Held("k"); !held {
		t.Error("the copy was lost, though the headers are the same")
	}
	if _, held := r.with("header=Accept:image/webp").Held("k"); held {
		t.Error("a copy that was got with other headers is held")
	}
}

func TestSharing(t *testing.T) {
	r := newRig(t, answer("Cache-Control: private, max-age=60"))
	r.fails(1, "k", "share=private")
	r.with("share=private").costs(1, "k", anyLag)
	r.costs(0, "k", anyLag)
	if _, held := r.with("").Held("k"); held {
		t.Error("a private copy outlasted the option")
	}

	r = newRig(t, answer("Cache-Control: no-store, private, max-age=60"))
	r.with("share=private").fails(1, "k", "share=no-store")
	r.with("share=private,no-store").costs(1, "k", anyLag)
	r.costs(1, "k", anyLag)
}

func TestTheOperatorsLifetime(t *testing.T) {
	for _, header := range []string{"Cache-Control: no-cache", "Cache-Control: max-age=5", "Cache-Control: max-age=999999"} {
		r := newRig(t, answer(header, "Age: 7200")).with("lifetime=10m")
		r.costs(1, "k", anyLag)
		r.pass(9 * time.Minute)
		if c := r.costs(0, "k", anyLag); c.Lag.Truncate(time.Minute) != 129*time.Minute {
			t.Errorf("%s: the age is %v", header, c.Lag)
		}
		r.pass(time.Minute)
		r.costs(1, "k", anyLag)
		r.costs(1, "k", 0)
	}
	r := newRig(t, http.NotFound).with("lifetime=10m")
	r.costs(1, "k", anyLag)
	r.costs(1, "k", anyLag)
}

func TestIgnoringAge(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=60", "Age: 7200")).with("ignore-age")
	if c := r.costs(1, "k", reload); c.Lag != 0 {
		t.Errorf("the age is %v", c.Lag)
	}
	r.pass(59 * time.Second)
	r.costs(0, "k", anyLag)
	r.pass(time.Second)
	r.costs(1, "k", anyLag)
	if c := r.costs(1, "k", 0); c.Lag != 2*time.Hour {
		t.Errorf("a strong read was told the age %v", c.Lag)
	}
}

func TestNoCacheGoesUpstreamOnlyForAStrongRead(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=60", "Age: 0"))
	for _, c := range []struct {
		options     string
		maxLag, lag time.Duration
		sent        string
	}{
		{"", 0, 0, "no-cache"},
		{"", reload, 0, "max-age=0"},
		{"avoid-no-cache", 0, time.Second, "max-age=0"},
		{"avoid-no-cache", reload, 0, "max-age=0"},
	} {
		r.with(c.options).costs(1, "k", c.maxLag)
		lag := r.costs(1, "k", c.maxLag).Lag
		if sent := r.last().Get("Cache-Control"); sent != c.sent || lag != c.lag {
			t.Errorf("%+v: sent %q, and the lag is %v", c, sent, lag)
		}
	}
}

func TestBadOptionsAreNamedAndSecretsAreNot(t *testing.T) {
	for options, want := range map[string]string{
		"hunter2":                        "unknown",
		"header=X-Key:a&hunter2":         "an & in a value",
		"header=hunter2":                 "NAME:VALUE",
		"header=X-Key:hunter2%0D%0AA:b":  "control character",
		"header=X-Key:hunter2%":          "stray %",
		"header=range:hunter2":           "cannot set Range",
		"header=Authorization:hunter2":   "give one",
		"lifetime=7":                     "168h",
		"lifetime=-1s":                   "168h",
		"share=all":                      "private, no-store",
		"redirect=*":                     "*.cdn.example",
		"redirect=https://cdn.invalid":   "*.cdn.example",
		"redirect=u:hunter2@cdn.invalid": "*.cdn.example",
		"encoded-keys":                   "escape only once",
		"secret=abc":                     "at least 4",
		"public=":                        "names of",
		"contact=":                       "e-mail",
		"ignore-age=false":               "no value",
	} {
		_, err := parseBase("https://user@site.invalid/#" + options)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", options, err, want)
		}
	}
}

func FuzzOptions(f *testing.F) {
	f.Add("header=A:b%0a&contact=a@b&redirect=*.a:1,[::1]&share=private&lifetime=1h&ignore-age")
	f.Add("header=A: b c&contact=a@b&redirect=*.a:1,[::1]&lifetime=0s")
	f.Fuzz(func(t *testing.T, text string) {
		o, err := parseOptions(text)
		if err != nil {
			return
		}
		o.header.Add("User-Agent", userAgent(o.contact))
		for name, values := range o.header {
			if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(strings.Join(values, "")) {
				t.Errorf("would send %q: %q", name, values)
			}
		}
		if o.lifetime.Max < 0 {
			t.Errorf("the lifetime is %v", o.lifetime.Max)
		}
	})
}
