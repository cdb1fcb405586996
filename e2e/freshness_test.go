package e2e

import (
	"bytes"
	"net/http"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

var v1, v2 = []byte("the first version"), []byte("the second version")

func TestDirectivesWithAnAPInReach(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		directives string
		want       []byte // of an item replaced since the node read it, 3 s ago
		free       bool   // no request is sent
	}{
		{"", v2, false},
		{"no-cache", v2, false},
		{"max-age=0", v2, false},
		{"max-age=1", v2, false},
		{"max-age=3600", v1, true},
		{"max-stale", v1, true},
		{"max-stale=3600", v1, true},
		{"max-stale=1", v2, false},
		{"stale-if-error=3600", v2, false},
		{"only-if-cached", v1, true},
	} {
		// Each case has its own mesh: one read may tell a node what else has changed.
		t.Run(c.directives, func(t *testing.T) {
			t.Parallel()
			const key = "item"
			_, nodes := chain(t, ideal, 2)
			ap, reader := nodes[0], nodes[2]
			wantRefusal(t, reader.Get(key, "Cache-Control: only-if-cached"), fresh.NotCached)
			ap.Put(key, v1)
			wantFrom(t, reader.Get(key), v1, fresh.AP)
			ap.Put(key, v2)
			awaitAge(t, reader, key, 3)
			before := reader.Status().Counters.Sent["request"]
			a := reader.Get(key, "Cache-Control: "+c.directives)
			wantBody(t, a, c.want)
			if free := reader.Status().Counters.Sent["request"] == before; free != c.free {
				t.Errorf("answered without a request: %v, want %v", free, c.free)
			}
			if c.free && a.Age() < 3 || !c.free && a.Age() > int64(a.Took/time.Second)+1 {
				t.Errorf("wrong age: %v", a)
			}
		})
	}
}

func TestDirectivesWhenCutOff(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 1)
	nodes[0].Put("item", v1)
	wantBody(t, nodes[1].Get("item"), v1)
	nodes[1].Place(hop(5))
	cutOff(t, nodes[1])
	awaitAge(t, nodes[1], "item", 3)

	for directives, refusal := range map[string]fresh.Cause{
		"":                          fresh.NoRoute,
		"no-cache":                  fresh.NoRoute,
		"max-age=1":                 fresh.NoRoute,
		"max-stale=1":               fresh.NoRoute,
		"stale-if-error=1":          fresh.NoRoute,
		"only-if-cached, max-age=1": fresh.NotCached,
		"max-age=3600":              "",
		"max-stale":                 "",
		"max-stale=3600":            "",
		"max-age=1, max-stale=3600": "",
		"stale-if-error=3600":       "",
		"only-if-cached":            "",
	} {
		t.Run(directives, func(t *testing.T) {
			a := nodes[1].In(t).Get("item", "Cache-Control: "+directives)
			if refusal != "" {
				wantRefusal(t, a, refusal)
				return
			}
			wantFrom(t, a, v1, fresh.Local)
			if a.Age() < 3 {
				t.Errorf("the age has shrunk: %v", a)
			}
		})
	}
	wantRefusal(t, nodes[1].Get("never read", maxStale), fresh.NoRoute)
}

func TestDefaultDirectivesFromAFlag(t *testing.T) {
	t.Parallel()
	m := bedtest.New(t, ideal)
	ap := startAP(m)
	reader := m.Start(testbed.Spec{Name: "reader", At: hop(1), Flags: []string{"--freshness=max-age=3600"}})
	ap.Put("item", v1)
	reader.Await(ready(1))
	wantCurrent(t, reader, "item", v1)
	ap.Put("item", v2)
	wantFrom(t, reader.Get("item"), v1, fresh.Local)
	wantFrom(t, reader.Get("item", noCache), v2, fresh.AP)
}

func TestIslandServesItsNewestCopyWithItsTrueAge(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 4)
	ap, newest, outdated, reader := nodes[0], nodes[1], nodes[3], nodes[4]
	ap.Put("item", v1)
	wantBody(t, outdated.Get("item"), v1)
	ap.Put("item", v2)
	earliest := time.Now()
	wantBody(t, newest.Get("item"), v2)

	ap.Kill()
	cutOff(t, reader)
	awaitAge(t, newest, "item", 3)
	for _, source := range []fresh.Source{fresh.Peer, fresh.Local} {
		least := newest.Get("item", ownCopy).Age()
		a := reader.Get("item", maxStale)
		wantFrom(t, a, v2, source)
		// The search's own duration may be added, since an age must never be too low.
		if most := int64(time.Since(earliest)/time.Second) + 3; a.Age() < least || a.Age() > most {
			t.Errorf("got %v; want an age from %d to %d", a, least, most)
		}
	}
	wantRefusal(t, reader.Get("item", noCache), fresh.NoRoute)
	wantRefusal(t, nodes[2].Get("item", "Cache-Control: max-stale=1"), fresh.NoRoute)
}

func TestRangesAndConditions(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 2)
	ap, reader := nodes[0], nodes[2]
	body := noise(1, 200<<10)
	ap.Put("map", body, "Content-Type: image/png")

	for _, n := range []bedtest.Node{reader, ap} {
		for header, want := range map[string][]byte{
			"Range: bytes=70000-140000": body[70000:140001],
			"Range: bytes=-10":          body[len(body)-10:],
		} {
			if a := n.Get("map", header); a.Code != http.StatusPartialContent || !bytes.Equal(a.Body, want) {
				t.Errorf("%s, %s: got %v", n.Name(), header, a)
			}
		}
		wantCode(t, n.Get("map", "Range: bytes=999999-"), http.StatusRequestedRangeNotSatisfiable)
	}

	head, err := reader.Do(bedtest.Context(t), http.MethodHead, testbed.ItemPath("map"), nil)
	must(t, err)
	if head.Header.Get("Content-Length") != "204800" || head.Header.Get("Content-Type") != "image/png" {
		t.Errorf("HEAD gave %v", head.Header)
	}
	etag := head.Header.Get("ETag")
	wantCode(t, reader.Get("map", "If-None-Match: "+etag), http.StatusNotModified)
	wantCode(t, ap.Get("map", "If-None-Match: "+etag), http.StatusNotModified)

	ap.Put("map", v2)
	wantBody(t, reader.Get("map", noCache, "If-None-Match: "+etag), v2)
	wantBody(t, reader.Get("map", noCache, "If-Range: "+etag, "Range: bytes=5-"), v2)
}

func TestAbsenceIsProven(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 2)
	ap, reader := nodes[0], nodes[2]
	wantCode(t, reader.Get("item"), http.StatusNotFound)
	ap.Put("item", v1)
	wantBody(t, reader.Get("item", noCache), v1)
	must(t, ap.Delete(bedtest.Context(t), "item"))
	wantCode(t, reader.Get("item", noCache), http.StatusNotFound)
	if a := reader.Get("item", ownCopy); a.Code == http.StatusOK {
		t.Errorf("a copy known to be deleted is still served: %v", a)
	}
}
