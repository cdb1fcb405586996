package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

func TestLifetimes(t *testing.T) {
	const date = "Date: Mon, 01 Jan 2001 00:00:00 GMT"
	for header, want := range map[string]time.Duration{
		"Last-Modified: Mon, 01 Jan 1990 00:00:00 GMT":              0,
		"Cache-Control: public":                                     0,
		"Cache-Control: Max-Age=\"60\"":                             60,
		"Cache-Control: max-age=60|Age: 45":                         15,
		"Cache-Control: max-age=60|Age: 99999999999999999999":       0,
		"Cache-Control: max-age=60, s-maxage=10":                    10,
		"Cache-Control: max-age=60|Cache-Control: max-age=10":       10,
		"Cache-Control: max-age=60, no-cache":                       0,
		`Cache-Control: max-age=60, no-cache="Set-Cookie"`:          60,
		`Cache-Control: max-age=60, private="Set-Cookie, X-User"`:   60,
		`Cache-Control: max-age=60, no-cache="Date, Content-Type"`:  0,
		"Cache-Control: max-age=-1":                                 0,
		"Cache-Control: max-age=60|Vary: *":                         0,
		date + "|Expires: Mon, 01 Jan 2001 00:01:00 GMT":            60,
		date + "|Expires: 0":                                        0,
		date + "|Expires: 0|Cache-Control: max-age=5, unknown=1234": 5,
	} {
		t.Run(header, func(t *testing.T) {
			r := newRig(t, answer(strings.Split(header, "|")...))
			first := r.costs(1, "k", anyLag)
			if want > 0 {
				r.pass(want*time.Second - time.Second)
				r.costs(0, "k", anyLag)
				r.pass(time.Second)
			}
			if again := r.costs(1, "k", anyLag); again.Meta != first.Meta || r.last().Get("If-None-Match") != `"1"` {
				t.Errorf("%+v became %+v, by a request with %v", first, again, r.last())
			}
		})
	}
}

func TestAReadersLimitReachesTheSite(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=3600", "Age: 5"))
	r.costs(1, "k?a=b c", anyLag)
	req := r.seen()[0]
	if user, password, _ := req.BasicAuth(); user != "user" || password != "hunter2" || req.RequestURI != "/base/k?apikey=hunter2&a=b%20c" ||
		!strings.HasPrefix(req.UserAgent(), "meshcache/") || req.Header["Cache-Control"] != nil {
		t.Errorf("sent %s with %v", req.RequestURI, req.Header)
	}
	r.pass(10 * time.Second)
	if c := r.costs(0, "k?a=b c", time.Minute); c.Lag.Truncate(time.Second) != 15*time.Second || c.Lifetime != time.Hour {
		t.Errorf("got %+v", c)
	}
	for limit, want := range map[time.Duration]string{4 * time.Second: "max-age=4", 0: "no-cache"} {
		if c := r.costs(1, "k?a=b c", limit); r.last().Get("Cache-Control") != want || c.Lag != 5*time.Second {
			t.Errorf("within %v: sent %v, got %+v", limit, r.last(), c)
		}
	}
	if m, err := r.Stat(t.Context(), "k"); err == nil {
		t.Errorf("an old copy passed for current: %+v", m)
	}
}

func TestADateIsAValidatorOnlyOnceItsSecondIsOver(t *testing.T) {
	const modified = "Mon, 01 Jan 2001 00:00:00 GMT"
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Last-Modified", modified)
		w.Header().Set("Date", "Mon, 01 Jan 2001 00:00:0"+path.Base(req.URL.Path)+" GMT")
	})
	for key, want := range map[string]string{"0": "", "1": modified} {
		r.costs(1, key, anyLag)
		r.costs(1, key, anyLag)
		if r.last().Get("If-Modified-Since") != want {
			t.Errorf("%s s after the change: sent %v", key, r.last())
		}
	}
}

func TestWhatIsPrivateIsNeverShared(t *testing.T) {
	for _, directive := range []string{"no-store", "private"} {
		var header atomic.Value
		header.Store("Cache-Control: no-cache")
		r := newRig(t, func(w http.ResponseWriter, req *http.Request) { answer(header.Load().(string))(w, req) })
		c := r.costs(1, "k", anyLag)
		header.Store("Cache-Control: max-age=60, " + strings.ToUpper(directive))
		r.fails(1, "k", directive)
		r.pass(firstPause)
		r.fails(1, "k", directive)
		if files, _ := os.ReadDir(r.disk.dir); len(files) > 0 {
			t.Errorf("%s: kept %v", directive, files)
		}
		if _, err := r.Open(t.Context(), "k", c.Hash); !errors.Is(err, item.ErrGone) {
			t.Errorf("%s: opening gave %v", directive, err)
		}
	}
}

func TestMissesShareARequestThatOutlivesThem(t *testing.T) {
	for header, want := range map[string]int{"Cache-Control: max-age=60": 1, "Cache-Control: no-cache": 2} {
		arrived, release := make(chan struct{}, 100), make(chan struct{})
		r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
			arrived <- struct{}{}
			<-release
			answer(header)(w, req)
		})
		impatient, giveUp := context.WithCancel(t.Context())
		go func() { <-arrived; giveUp() }()
		if _, err := r.Find(impatient, origin.Lookup{Key: "k", MaxLag: anyLag}); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		var readers sync.WaitGroup
		for range 20 {
			before := r.clock.Load()
			readers.Go(func() {
				if c, err := r.Find(t.Context(), origin.Lookup{Key: "k", MaxLag: anyLag}); err != nil || c.Size != 4 {
					t.Errorf("got %+v, %v", c, err)
				}
			})
			for r.clock.Load() == before {
				time.Sleep(time.Millisecond)
			}
		}
		close(release)
		// An answer with no lifetime is no good to those who came after it was asked for.
		readers.Wait()
		if len(r.seen()) != want {
			t.Errorf("%s: %d requests, want %d", header, len(r.seen()), want)
		}
	}
}

func TestBackoff(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		code, _ := strconv.Atoi(path.Base(req.URL.Path))
		w.Header().Set("Retry-After", req.URL.Query().Get("after"))
		w.WriteHeader(code)
	})
	for _, pause := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
		r.fails(1, "500", "500 Internal Server Error")
		r.pass(pause - time.Millisecond)
		r.fails(0, "500", "left alone")
		r.costs(1, "200", anyLag)
		r.pass(time.Millisecond)
	}
	r.fails(1, "429?after=120", "429")
	if _, _, err := r.Usage(t.Context()); err == nil {
		t.Error("the status shows no problem")
	}
	r.pass(119 * time.Second)
	r.fails(0, "200", "429")
	r.pass(time.Second)
	r.fails(1, "403", "403")
	r.fails(1, "304", "304")
	if !r.costs(1, "410", anyLag).Absent {
		t.Error("410 is not an absence")
	}
	for i := range siteFailureThreshold {
		r.fails(1, fmt.Sprint("502?", i), "502")
	}
	r.fails(0, "200", "502")
}

func TestRedirectsStayOnTheHost(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("another server was asked") }))
	defer other.Close()
	var latest atomic.Int32
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		to := map[string]string{"latest": fmt.Sprint("/v", latest.Add(1)), "away": other.URL, "bare": other.URL[len("http:"):], "loop": "loop"}
		if location := to[path.Base(req.URL.Path)]; location != "" {
			w.Header().Set("Location", location)
			w.WriteHeader(http.StatusFound)
			return
		}
		answer("Cache-Control: max-age=60")(w, req)
	})
	r.costs(2, "latest", anyLag)
	r.costs(2, "latest", anyLag)
	if r.last()["If-None-Match"] != nil {
		t.Error("one URL's validator was sent to another")
	}
	r.fails(1, "away", "another host")
	r.fails(1, "bare", "another host")
	r.fails(maxRedirects+1, "loop", "more than")
}

func TestKeysStayUnderTheBase(t *testing.T) {
	r := newRig(t, answer())
	for _, key := range []string{
		"..", "../x", "a/../../x", `..\x`, "%2e%2E/x", "%252e%252e%252fx", "..;/x", "\x00sync", "a\x00",
		"..%2Fx", "%%2e%%2e/x", "a%%00", ".. /x", "%%25%%32%%65%%25%%32%%65/x",
	} {
		if !r.costs(0, key, anyLag).Absent {
			t.Errorf("%q is not absent", key)
		}
	}
}

func TestASiteIsAskedForThePathThatWasSent(t *testing.T) {
	r := newRig(t, answer())
	for _, sent := range []string{
		"AC%2FDC", "AC%2fDC", "AC/DC", "c++", "c%2B%2b", "50%252F50", "a%252Bb", "why%3F/x=1",
		"a_(b)[1]", "a_%28b%29", "%C3%A9%20%c3%a9%E9", "./a//b",
	} {
		r.costs(1, item.SiteKey(sent), anyLag)
		if got := r.seen()[len(r.seen())-1].RequestURI; got != "/base/"+sent+"?apikey=hunter2" {
			t.Errorf("%s went as %s", sent, got)
		}
	}
}

func TestLocations(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		to := map[string]string{
			"/base/guide": "/base/guide/", "/base/": "en/",
			"/base/a/b/latest": "/base/a/v%2B2/x", "/base/old.html": "new.html",
			"/base/out": "/other/", "/base/signed": "/base/s/?sig=1",
		}[req.URL.Path]
		if to != "" {
			w.Header().Set("Location", to)
			w.WriteHeader(http.StatusMovedPermanently)
			return
		}
		answer("Cache-Control: max-age=60")(w, req)
	})
	for page, want := range map[string]string{
		"guide": "guide/", "?": "en/", "a/b/latest": "../v%2B2/x", "old.html": "", "out": "", "signed": "", "plain": "",
	} {
		_, err := r.Find(t.Context(), origin.Lookup{Key: page, MaxLag: anyLag})
		must(t, err)
		c := r.costs(0, item.LocationKey(page), anyLag)
		if got := r.text(c); got != want || c.Absent != (want == "") {
			t.Errorf("%s leads to %q, want %q", page, got, want)
		}
	}
}

func FuzzResolve(f *testing.F) {
	for _, seed := range []string{"//other.invalid/x", "@other.invalid", "http://other.invalid/", "a?b#c\r\nd", "a/./b", "%2e%2e%2Fx", "a%2%46"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, key string) {
		b, err := parseBase("https://site.invalid/base")
		must(t, err)
		if u, ok := b.resolve(key); ok {
			sent, err := u.Parse(u.String())
			if err != nil || sent.Host != "site.invalid" || !strings.HasPrefix(path.Clean(sent.Path)+"/", "/base/") || sent.Fragment != "" {
				t.Errorf("%q leads to %v, %v", key, u, err)
			}
		}
	})
}

func FuzzTerms(f *testing.F) {
	f.Add(`max-age="5", s-maxage=99999999999999999999, private="a,b"`, "7, 8")
	f.Fuzz(func(t *testing.T, control, age string) {
		h := http.Header{"Cache-Control": {control, "no-store"}, "Age": {age}}
		if got := cachePolicyOf(h, nil); got.lifetime < 0 || ageOf(h) < 0 || got.unshared == "" {
			t.Errorf("got %+v and the age %v", got, ageOf(h))
		}
	})
}

func TestBadBodiesAreNotKept(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Length", path.Base(req.URL.Path))
		_, _ = w.Write(make([]byte, 500_000))
	})
	r.fails(1, "600000", "unexpected EOF")
	r.fails(1, "2097152", "--origin-cache")
	r.fails(1, "99999999999", "16 GiB")
	if files, _ := os.ReadDir(r.disk.dir); len(files) > 0 {
		t.Errorf("kept %v", files)
	}
}

func TestARestartKeepsBodiesButNoAges(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=3600"))
	first := r.costs(1, "k", anyLag)
	r.restart()
	if c, held := r.Held("k"); !held || c.Lag != fresh.Unknown {
		t.Errorf("held %v: %+v", held, c)
	}
	if r.costs(1, "k", anyLag).Meta != first.Meta || r.last()["If-None-Match"] == nil {
		t.Error("the copy was not revalidated")
	}
	must(t, os.WriteFile(r.disk.path(bodyName(first.Hash)), []byte("rot!"), 0o600))
	r.restart()
	if r.costs(1, "k", anyLag).Hash != first.Hash || r.last()["If-None-Match"] != nil {
		t.Error("a rotten body was not fetched again")
	}
}

func TestTheDiskIsBounded(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "max-age=60")
		fmt.Fprintf(w, "%100000s", req.URL.Path)
	})
	r.costs(1, "hot", anyLag)
	for i := range 30 {
		r.costs(1, strconv.Itoa(i), anyLag)
		r.costs(0, "hot", anyLag)
	}
	r.costs(1, "0", anyLag)
	files, err := os.ReadDir(r.disk.dir)
	must(t, err)
	var total int64
	for _, f := range files {
		info, err := f.Info()
		must(t, err)
		total += info.Size()
	}
	if total > r.disk.limit || total < r.disk.limit/2 {
		t.Errorf("%d bytes are kept, under a limit of %d", total, r.disk.limit)
	}
}
