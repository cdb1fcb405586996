package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/item"
)

func (s server) put(key, body string, headers ...string) answer {
	s.t.Helper()
	c := s.open("PUT /items/"+key, append(headers, fmt.Sprint("Content-Length: ", len(body)))...)
	s.write(c, body)
	return s.receive(c, "PUT")
}

func TestLifeOfAnItem(t *testing.T) {
	s := startAP(t, &apitest.Store{})
	s.put("k", "", bearer).want(t, 201, "", "Meshcache-Version: 1")
	s.put("k", "hello", "Authorization: bearer  "+token, "Content-Type: a/b").want(t, 200, "", "ETag: "+helloTag, "Meshcache-Version: 2")
	s.do("GET /items/k").want(t, 200, "hello", "Content-Type: a/b")
	s.do("DELETE /items/k", bearer).want(t, 204, "")
	s.do("DELETE /items/k", bearer).want(t, 404, "no item")
}

func TestTypeComesFromTheKeyIfNoneIsGiven(t *testing.T) {
	s := startAP(t, &apitest.Store{})
	for key, want := range map[string]string{
		"1/2/3.PNG": "image/png", "a.geojson?v=1.2": "application/geo+json", "a.png/b": "application/octet-stream",
	} {
		s.put(key, "x", bearer)
		s.do("GET /items/"+key).want(t, 200, "", "Content-Type: "+want)
	}
}

func TestRefusedWritesChangeNothing(t *testing.T) {
	store := &apitest.Store{}
	store.Set("k", "", []byte("kept"))
	s := startAP(t, store)
	const challenge = `WWW-Authenticate: Bearer realm="meshcache"`
	s.put("k", "x").want(t, 401, "admin.token", challenge)
	s.put("k", "x", "Authorization: Basic "+token).want(t, 401, "Bearer", challenge)
	s.put("k", "x", bearer+"0").want(t, 401, "not this AP's", challenge+`, error="invalid_token"`)
	s.do("DELETE /items/k").want(t, 401, "admin.token")
	s.put("", "x", bearer).want(t, 400, "empty")
	s.put("k", "x", bearer, "Content-Type: "+strings.Repeat("t", 256)).want(t, 400, "content type")
	s.put("k", "x", bearer, "If-None-Match: *").want(t, 412, "If-None-Match")
	s.do("DELETE /items/k", bearer, `If-Match: "old"`).want(t, 412, "If-Match")
	s.put("k", "x", bearer, "If-Match: W/"+etag(item.Sum([]byte("kept")))).want(t, 412, "If-Match")
	s.put("k", "x", bearer, "If-Match: old").want(t, 400, "double quotes")
	s.put("k", "x", bearer, "If-Match: ").want(t, 400, "from 1 to 16 tags")
	s.put("k", "x", bearer, "Content-Range: bytes 0-0/9").want(t, 400, "Content-Range")
	s.put("k", "x", bearer, "Content-Encoding: br").want(t, 415, "Content-Encoding", "Accept-Encoding: gzip, identity")
	s.put("k", "x", bearer, "Content-Encoding: gzip", "Content-Encoding: gzip").want(t, 415, "Content-Encoding")
	// No byte of this body is ever sent.
	s.do("PUT /items/k", bearer, fmt.Sprint("Content-Length: ", int64(item.MaxBody+1))).want(t, 413, "16 GiB")

	c := s.open("PUT /items/k", bearer, "Content-Length: 9")
	s.write(c, "half")
	if err := c.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	s.receive(c, "PUT").want(t, 400, "did not arrive whole")

	start(t, Options{Backend: store, Token: token}, defaultLimits).put("k", "x", bearer).want(t, 405, "apserver", "Allow: GET, HEAD")
	start(t, Options{Backend: store, Admin: store}, defaultLimits).put("k", "x", "Authorization: Bearer ").want(t, 401, "")
	if _, body := store.Get("k"); string(body) != "kept" {
		t.Errorf("the item is now %q", body)
	}
}

func FuzzPrecondition(f *testing.F) {
	f.Add(helloTag+`, W/"x"`, "*")
	f.Fuzz(func(t *testing.T, match, noneMatch string) {
		for name, value := range map[string]string{"If-Match": match, "If-None-Match": noneMatch} {
			p, err := preconditionOf(http.Header{name: {value}})
			if err == nil && (!p.Given() || len(p.Match.Hashes)+len(p.NoneMatch.Hashes) > item.MaxTags) {
				t.Fatalf("%s: %q became %v", name, value, p)
			}
		}
	})
}

// sink is an Admin that keeps no bodies.
type sink struct{ Admin }

func (sink) Write(_ context.Context, w item.Write) (item.Meta, bool, error) {
	_, err := io.Copy(io.Discard, w.Body)
	return item.Meta{}, false, err
}

func TestLimitOfABodyOfUnknownLength(t *testing.T) {
	lim := defaultLimits
	lim.body = 2 << 20
	s := start(t, Options{Admin: sink{}, Token: token}, lim)
	mebibyte := "100000\r\n" + strings.Repeat("x", 1<<20) + "\r\n"
	for tail, code := range map[string]int{"": 201, "1\r\nx\r\n": 413} {
		c := s.open("PUT /items/k", bearer, "Transfer-Encoding: chunked")
		for range lim.body >> 20 {
			s.write(c, mebibyte)
		}
		s.write(c, tail+"0\r\n\r\n")
		s.receive(c, "PUT").want(t, code, "")
	}
}

func TestFaultsOfTheDatabase(t *testing.T) {
	for fault, code := range map[error]int{item.ErrDiskFull: 507, errors.ErrUnsupported: 405, io.ErrClosedPipe: 500} {
		s := startAP(t, &apitest.Store{Before: func(context.Context, string) error { return fmt.Errorf("write: %w", fault) }})
		s.put("k", "x", bearer).want(t, code, fault.Error())
		s.do("DELETE /items/k", bearer).want(t, code, fault.Error())
	}
}

func TestOnlyAnAuthorizedPostTakesOver(t *testing.T) {
	store := &apitest.Store{}
	s := startAP(t, store)
	s.do("POST /take-over").want(t, 401, "admin.token")
	s.do("POST /take-over", bearer+"0").want(t, 401, "not this AP's")
	s.do("GET /take-over", bearer).want(t, 405, "POST", "Allow: POST")
	start(t, Options{Backend: store}, defaultLimits).do("POST /take-over", bearer).want(t, 404, "apserver")
	s.do("POST /take-over", bearer).want(t, 204, "")
	if n := store.TakeOvers.Load(); n != 1 {
		t.Errorf("it took over %d times", n)
	}
}
