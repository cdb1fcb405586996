package api

import (
	"context"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

const longWait = "Prefer: wait=600"

// watchedStore hands each call of Watch to the test, which ends it by closing the channel.
type watchedStore struct {
	*apitest.Store
	watches chan chan struct{}
}

func newWatchedStore(t *testing.T) watchedStore {
	s := watchedStore{&apitest.Store{}, make(chan chan struct{}, 8)}
	s.Set("orders", "text/plain", []byte("wait"))
	t.Cleanup(func() {
		if n := s.Open.Load(); n != 0 {
			t.Errorf("%d bodies are still open", n)
		}
	})
	return s
}

func (s watchedStore) Watch(ctx context.Context, _ string, _ item.Meta) error {
	woken := make(chan struct{})
	s.watches <- woken
	select {
	case <-woken:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (watchedStore) AwaitContact(context.Context) error { return nil }

func (s watchedStore) nextWatch(t *testing.T) chan struct{} {
	t.Helper()
	select {
	case woken := <-s.watches:
		return woken
	case <-time.After(time.Minute):
		t.Fatal("no request began to wait")
		return nil
	}
}

func knowing(body string) string { return "If-None-Match: " + etag(item.Sum([]byte(body))) }

func TestAWaitEndsWithNews(t *testing.T) {
	store := newWatchedStore(t)
	s := start(t, Options{Backend: store, Origins: []string{Any}}, defaultLimits)

	s.do("GET /items/orders", knowing("older"), longWait).want(t, 200, "wait", "Preference-Applied: wait=600")
	s.do("GET /items/none", knowing("older"), longWait).want(t, 404, "absent")
	s.do("GET /items/none", "If-None-Match: *", longWait).want(t, 404, "absent")
	s.do("GET /items/orders", longWait).want(t, 200, "wait", "Preference-Applied: ")
	s.do("GET /items/orders", knowing("wait"), longWait, "Cache-Control: only-if-cached").want(t, 304, "", "Preference-Applied: ")

	c := s.open("GET /items/orders", knowing("wait"), "Prefer: respond-async, wait=99999", "Origin: http://map.test")
	close(store.nextWatch(t)) // a false alarm
	woken := store.nextWatch(t)
	if store.Open.Load() != 0 {
		t.Error("a waiter holds its body open")
	}
	store.Set("orders", "text/plain", []byte("go"))
	close(woken)
	got := s.receive(c, "GET")
	got.want(t, 200, "go", "Preference-Applied: wait=600")
	if store.Asked() != reload || !strings.Contains(got.header.Get("Access-Control-Expose-Headers"), "Preference-Applied") {
		t.Errorf("read with %q, and answered with %v", store.Asked(), got.header)
	}

	c = s.open("GET /items/orders", "If-None-Match: *", longWait)
	woken = store.nextWatch(t)
	_, _, _ = store.Write(t.Context(), item.Write{Key: "orders"})
	close(woken)
	s.receive(c, "GET").want(t, 404, "absent")

	c = s.open("GET /items/orders", "If-None-Match: "+AbsentTag, longWait)
	woken = store.nextWatch(t)
	store.Set("orders", "text/plain", []byte("back"))
	close(woken)
	s.receive(c, "GET").want(t, 200, "back")
}

func TestAWaitDoesNotBeginByAwaitingAReport(t *testing.T) {
	for scheme, want := range map[string]fresh.Directives{"mts": reload, "ets": reload, "onetrip": {}, "": {}} {
		store := newWatchedStore(t)
		store.State.Scheme = scheme
		start(t, Options{Backend: store}, defaultLimits).do("GET /items/orders", knowing("older"), longWait).want(t, 200, "wait")
		if store.Asked() != want {
			t.Errorf("under %q the first read asked for %q", scheme, store.Asked())
		}
	}
}

func TestAWaitOutlastsTheTimeoutOfItsConnection(t *testing.T) {
	t.Parallel()
	store, lim := newWatchedStore(t), defaultLimits
	lim.stall = 500 * time.Millisecond
	s := start(t, Options{Backend: store}, lim)
	s.do("GET /items/orders", knowing("wait"), "Prefer: wait=1").want(t, 304, "", "Preference-Applied: wait=1")
	if asked := store.Asked(); asked.MaxAge.Max < time.Second {
		t.Errorf("the last read asked for %q, which would cost a trip", asked)
	}
}

func TestAWaitOutOfCoverage(t *testing.T) {
	t.Parallel()
	store, lim := newWatchedStore(t), defaultLimits
	lim.retry = time.Millisecond
	var cutOff atomic.Bool
	var refused atomic.Int32
	store.Before = func(context.Context, string) error {
		if !cutOff.Load() {
			return nil
		}
		refused.Add(1)
		return &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
	}
	s := start(t, Options{Backend: store}, lim)

	c := s.open("GET /items/orders", knowing("wait"), longWait)
	woken := store.nextWatch(t)
	cutOff.Store(true)
	close(woken)
	s.do("GET /items/orders", knowing("wait"), "Prefer: wait=1").want(t, 504, "no_route", "Preference-Applied: wait=1")
	if refused.Load() < 2 {
		t.Error("a wait gave up at its first failure")
	}
	store.Set("orders", "text/plain", []byte("go"))
	cutOff.Store(false)
	s.receive(c, "GET").want(t, 200, "go")
}

func TestWaitersAreBoundedAndEndAtShutdown(t *testing.T) {
	store, lim := newWatchedStore(t), defaultLimits
	store.Set("app/index.html", "text/html", []byte("page"))
	lim.waiters, lim.lookups, lim.grace = quota{2, 0}, quota{1, 0}, time.Hour
	siteListener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, shutDown := context.WithCancel(t.Context())
	defer shutDown()
	o := Options{Backend: store, Admin: store, SiteListeners: []net.Listener{siteListener}, Settings: Settings{SitePrefix: "app/"}.Always}
	s := server{t, apitest.Serve(t, func(_ context.Context, ln net.Listener) error { return serve(ctx, []net.Listener{ln}, o, lim) })}
	site := server{t, siteListener.Addr().String()}

	first := site.open("GET /", knowing("page"), longWait)
	store.nextWatch(t)
	second := site.open("GET /items/orders", knowing("wait"), longWait)
	store.nextWatch(t)
	s.do("GET /items/orders", knowing("wait"), longWait).want(t, 503, "2 waits for a change", "Retry-After: 1")
	s.do("GET /items/orders", knowing("older"), longWait).want(t, 200, "wait")
	shutDown()
	for _, c := range []net.Conn{first, second} {
		got := site.receive(c, http.MethodGet)
		got.want(t, 503, "stopping", CauseHeader+": overloaded")
		if got.body != "the daemon is stopping\n" {
			t.Errorf("a person is told %q", got.body)
		}
	}
}

func FuzzWaitHeaders(f *testing.F) {
	for line, seconds := range map[string]time.Duration{
		"wait=5": 5, `WAIT = "7"; x=y`: 7, `a="b,\",wait=1", wait=2, wait=3`: 2, "wait=99999999999999999999": 600,
		"wait=-1": 0, "wait=1.5": 0, "wait": 0, `"\`: 0,
	} {
		if got := preferredWait([]string{line}); got != seconds*time.Second {
			f.Errorf("%q gave %v", line, got)
		}
		f.Add(line)
	}
	m := item.Meta{Hash: item.Sum(nil)}
	f.Fuzz(func(t *testing.T, line string) {
		if wait := preferredWait([]string{line}); wait < 0 || wait > MaxWait {
			t.Errorf("a wait of %v", wait)
		}
		if !parseTags([]string{"W/" + etag(m.Hash) + "," + line}).matches(m) {
			t.Error("what follows a tag hid it")
		}
	})
}
