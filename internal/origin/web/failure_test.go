package web

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

// failures are the ways in which a site can fail a request.
var failures = map[string]http.HandlerFunc{
	"500": status(500), "503": status(503), "429": status(429), "401": status(401), "403": status(403), "400": status(400),
	"no answer": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	"half a body": func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(tile)
		hangUp(w)
	},
	"a portal": func(w http.ResponseWriter, req *http.Request) {
		http.Redirect(w, req, "http://login.invalid/", http.StatusFound)
	},
	"silence": func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() },
}

func TestAnExpiredCopyStandsInForAReaderWhoAllowsIt(t *testing.T) {
	for name, fail := range failures {
		var failing atomic.Bool
		onUplink(t, func(w http.ResponseWriter, req *http.Request) {
			if failing.Load() {
				fail(w, req)
				return
			}
			answer("Cache-Control: max-age=1")(w, req)
		}, func(u *uplink) {
			u.wantBody("k", []byte("body"))
			failing.Store(true)
			time.Sleep(time.Minute)
			for _, within := range []time.Duration{staleAfter, 0} {
				c, took, err := u.read("k", time.Hour)
				if err != nil || c.Size != 4 || c.Lag < time.Minute || took > within {
					u.t.Errorf("%s: got %+v, %v after %v", name, c, err, took)
				}
			}
			for _, maxLag := range []time.Duration{0, reload, 59 * time.Second, anyLag} {
				if c, _, err := u.read("k", maxLag); err == nil {
					u.t.Errorf("%s: a reader who allows %v got %+v", name, maxLag, c)
				}
			}
		})
	}
}

func TestACopyThatTurnsPrivateDoesNotStandIn(t *testing.T) {
	var asked atomic.Int32
	onUplink(t, func(w http.ResponseWriter, req *http.Request) {
		answer([]string{"Cache-Control: no-cache", "Cache-Control: private"}[asked.Add(1)-1])(w, req)
	}, func(u *uplink) {
		u.wantBody("k", []byte("body"))
		if c, _, err := u.read("k", time.Hour); err == nil {
			u.t.Errorf("got %+v", c)
		}
	})
}

func TestAFailingKeyIsNotHammered(t *testing.T) {
	for name, fail := range failures {
		onUplink(t, fail, func(u *uplink) {
			for began := time.Now(); time.Since(began) < time.Minute; time.Sleep(100 * time.Millisecond) {
				if _, _, err := u.read("k", anyLag); err == nil {
					u.t.Fatalf("%s: it succeeded", name)
				}
			}
			if got := len(u.seen()); got > 6 {
				u.t.Errorf("%s: %d requests in a minute", name, got)
			}
		})
	}
}

func TestAFailingSiteIsNotHammered(t *testing.T) {
	for name, most := range map[string]int{"500": 10, "no answer": 10, "half a body": 10, "401": siteRefusalThreshold + 6} {
		onUplink(t, failures[name], func(u *uplink) {
			for i := range 600 {
				_, _, _ = u.read(fmt.Sprint(i), anyLag)
				time.Sleep(100 * time.Millisecond)
			}
			_, _, problem := u.Usage(u.t.Context())
			if got := len(u.seen()); got > most || problem == nil {
				u.t.Errorf("%s: %d requests in a minute, and the problem is %v", name, got, problem)
			}
		})
	}
}

func TestAnUplinkThatReturnsIsSoonUsed(t *testing.T) {
	onUplink(t, answer(), func(u *uplink) {
		u.down.Store(true)
		for i := range 600 {
			if _, _, err := u.read(fmt.Sprint(i), anyLag); err == nil || !strings.Contains(err.Error(), "unreachable") {
				u.t.Fatal(err)
			}
			time.Sleep(100 * time.Millisecond)
		}
		if got := u.dials.Load(); got > 10 {
			u.t.Errorf("%d attempts in a minute", got)
		}
		u.down.Store(false)
		time.Sleep(maxDialPause)
		u.wantBody("0", []byte("body"))
		_, _, problem := u.Usage(u.t.Context())
		must(u.t, problem)
	})
}

func TestAnOversizeBodyIsNotFetchedOverAndOver(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, _ *http.Request) {
		w.(http.Flusher).Flush() // so that it has no Content-Length
		_, _ = w.Write(make([]byte, 2<<20))
	})
	r.fails(1, "k", "--origin-cache")
	r.pass(oversizePause - time.Second)
	r.fails(0, "k", "--origin-cache")
	r.fails(1, "other", "--origin-cache")
}

func TestAFullDiskIsGivenRoom(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=60"))
	r.costs(1, "k", anyLag)
	must(t, r.disk.withRoom(func() error {
		if files, _ := os.ReadDir(r.disk.dir); len(files) > 0 {
			return syscall.ENOSPC
		}
		return nil
	}))
	if err := r.disk.withRoom(func() error { return syscall.ENOSPC }); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("with nothing left to evict: %v", err)
	}
	r.costs(1, "k", anyLag)
}
