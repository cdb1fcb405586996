package web

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"
)

func TestACDNsExpiredCopyIsNotAskedForAtEachRead(t *testing.T) {
	var age atomic.Int32
	age.Store(7200)
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		answer("Cache-Control: max-age=300", fmt.Sprint("Age: ", age.Load()))(w, req)
	})
	r.costs(1, "k", anyLag)
	for _, hold := range []time.Duration{time.Minute, 2 * time.Minute, 4 * time.Minute, 5 * time.Minute, 5 * time.Minute} {
		r.costs(1, "k", anyLag)
		r.pass(hold - time.Second)
		if c := r.costs(0, "k", anyLag); c.Lag.Truncate(time.Second) != 2*time.Hour+hold-time.Second || c.Lifetime != 5*time.Minute {
			t.Fatalf("after %v: %+v", hold, c)
		}
		r.pass(time.Second)
	}
	r.costs(1, "k", anyLag)
	r.costs(1, "k", time.Hour) // the CDN has not been told of this limit
	r.costs(1, "k", 0)
	r.costs(1, "k", 0)

	// One fresh answer ends it.
	age.Store(0)
	r.costs(1, "k", 0)
	r.pass(5 * time.Minute)
	age.Store(7200)
	r.costs(1, "k", anyLag)
	r.costs(1, "k", anyLag)
}

func TestACDNThatIgnoresALimitIsNotAskedAtEachRead(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=604800", "Age: 200000"))
	r.costs(1, "k", 24*time.Hour)
	r.costs(1, "k", 24*time.Hour)
	if c := r.costs(0, "k", 24*time.Hour); c.Lag < 200000*time.Second {
		t.Errorf("the age is %v", c.Lag)
	}
	r.pass(time.Minute)
	r.costs(1, "k", 24*time.Hour)
}

func TestAnExpiredCopyIsNotHeldAgainstTheSitesWord(t *testing.T) {
	for _, control := range []string{"max-age=60, must-revalidate", "no-cache", "public"} {
		r := newRig(t, answer("Cache-Control: "+control, "Age: 7200"))
		for range 2 * oldAnswersBeforeHold {
			r.costs(1, "k", anyLag)
		}
	}
}

func TestApachesGzipTagRevalidates(t *testing.T) {
	var bodies atomic.Int32
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		if req.Header["If-None-Match"] == nil {
			bodies.Add(1)
			w.Header().Set("ETag", `"1-gzip"`)
			fmt.Fprint(w, "first")
			return
		}
		answer()(w, req) // it knows only "1"
	})
	first := r.costs(1, "k", anyLag)
	if again := r.costs(1, "k", anyLag); again.Meta != first.Meta || bodies.Load() != 1 {
		t.Errorf("%+v became %+v", first, again)
	}
}

func TestEncodingsThatAreNone(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Encoding", req.URL.Query().Get("as"))
		fmt.Fprint(w, "body")
	})
	for _, label := range []string{"UTF-8", "none", "aws-chunked"} {
		if c := r.costs(1, "k?as="+label, anyLag); c.Size != 4 {
			t.Errorf("%s: got %+v", label, c)
		}
	}
	r.fails(1, "k?as=br", "not asked for")
}
