package web

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

// redirecting sends /base/start on to a location, and serves all else.
func redirecting(status int, location string, lines ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path != "/base/start" {
			answer("Cache-Control: max-age=60")(w, req)
			return
		}
		for _, line := range append(lines, "Location: "+location) {
			name, value, _ := strings.Cut(line, ": ")
			w.Header().Set(name, value)
		}
		w.WriteHeader(status)
	}
}

func TestARedirectKeepsTheAPIKey(t *testing.T) {
	for location, want := range map[string]string{
		"/next":                   "/next?apikey=hunter2",
		"next?at=6 pm#top":        "/base/next?at=6%20pm&apikey=hunter2",
		"/next?apikey=other":      "/next?apikey=other",
		"/next?X-Amz-Signature=1": "/next?X-Amz-Signature=1",
	} {
		r := newRig(t, redirecting(http.StatusFound, location)).with("header=X-Key:hunter2")
		r.costs(2, "start", anyLag)
		req := r.seen()[1]
		if _, password, _ := req.BasicAuth(); req.RequestURI != want || password != "hunter2" || req.Header.Get("X-Key") != "hunter2" {
			t.Errorf("%s led to %s with %v", location, req.RequestURI, req.Header)
		}
		r.costs(2, "start", anyLag)
		if r.last()["If-None-Match"] == nil {
			t.Errorf("%s: the copy was not revalidated", location)
		}
	}
}

func TestAnAllowedHostGetsNoSecret(t *testing.T) {
	cdn := newRig(t, answer())
	host := cdn.base.url.Host
	r := newRig(t, redirecting(http.StatusFound, "http://"+host+"/file?token=theirs"))
	r.fails(1, "start", "the option redirect")
	r.with("redirect=127.0.0.1").fails(1, "start", "another host")
	if c := r.with("header=X-Key:hunter2&contact=me@team.example&redirect="+host).costs(1, "start", anyLag); c.Size != 4 {
		t.Errorf("got %+v", c)
	}
	h := cdn.last()
	if len(cdn.seen()) != 1 || cdn.seen()[0].RequestURI != "/file?token=theirs" || h["X-Key"] != nil || h["Authorization"] != nil ||
		h["Referer"] != nil || !strings.Contains(h.Get("User-Agent"), "me@team.example") {
		t.Errorf("it was sent %s with %v", cdn.seen()[0].RequestURI, h)
	}
}

func TestABadLocationShowsNoSecret(t *testing.T) {
	newRig(t, redirecting(http.StatusFound, "/100%/x?apikey=hunter2")).fails(1, "start", "no valid Location")
}

func TestAnOldRedirectDoesNotExpireItsTarget(t *testing.T) {
	r := newRig(t, redirecting(http.StatusMovedPermanently, "/next", "Cache-Control: max-age=86400", "Age: 3600"))
	r.costs(2, "start", anyLag)
	r.pass(59 * time.Second)
	if c := r.costs(0, "start", anyLag); c.Lag.Truncate(time.Second) != 3659*time.Second {
		t.Errorf("the age is %v", c.Lag)
	}
	r.pass(time.Second)
	r.costs(2, "start", anyLag)
}

const allowing = "https://site.invalid/?key=hunter2#redirect=CDN.invalid,*.edge.invalid,odd.invalid:8443"

func TestWhichRedirectsAreFollowed(t *testing.T) {
	b, err := parseBase(allowing)
	must(t, err)
	for location, want := range map[string]bool{
		"https://cdn.invalid/x": true, "//Cdn.invalid:443": true, "//a.b.edge.invalid": true, "//odd.invalid:8443": true,
		"http://cdn.invalid": false, "http://site.invalid": false, "ftp://cdn.invalid": false, "//cdn.invalid:8443": false,
		"//odd.invalid": false, "//edge.invalid": false, "//hedge.invalid": false, "//a.cdn.invalid": false, "//cdn.invalid@other.invalid": false,
	} {
		if _, err := b.follow(&b.url, location); (err == nil) != want {
			t.Errorf("%s: %v", location, err)
		}
	}
}

func FuzzFollow(f *testing.F) {
	for _, seed := range []string{"/a?key", "//cdn.invalid/a?b c", "https:x", "//u:p@site.invalid#x"} {
		f.Add(seed)
	}
	b, err := parseBase(allowing)
	must(f, err)
	f.Fuzz(func(t *testing.T, location string) {
		to, err := b.follow(&b.url, location)
		if err != nil {
			return
		}
		sent, err := url.Parse(to.String())
		if err != nil || sent.Scheme != "https" || sent.User != nil || strings.ContainsAny(sent.RequestURI(), " \r\n") {
			t.Fatalf("%q leads to %v, %v", location, to, err)
		}
		if !b.isHome(sent) && strings.Contains(sent.String(), "hunter2") && !strings.Contains(location, "hunter2") {
			t.Errorf("%q takes the key to %v", location, to)
		}
	})
}
