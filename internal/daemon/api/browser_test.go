package api

import (
	"net"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

func TestForeignNamesAreRefused(t *testing.T) {
	store := &apitest.Store{}
	store.Set("k", "", []byte("secret"))
	s := start(t, Options{Backend: store, Admin: store, Token: token, Hosts: []string{"pi.local"}}, defaultLimits)
	as := func(host, request string) answer {
		c, err := net.Dial("tcp", s.addr)
		if err != nil {
			t.Fatal(err)
		}
		s.write(c, request+" HTTP/1.1\r\nHost: "+host+"\r\n"+bearer+"\r\n\r\n")
		return s.receive(c, "GET")
	}
	for _, host := range []string{"", "localhost", "LocalHost.:7420", "map.localhost:1", "192.0.2.7:80", "[::1]", "[::1]:7420", "Pi.local.:7420"} {
		as(host, "GET /items/k").want(t, 200, "secret")
	}
	for _, host := range []string{"evil.example", "localhost.evil.example", "127.0.0.1.evil.example:7420", "evillocalhost", "x.pi.local", "[", "[evil]"} {
		for _, request := range []string{"GET /items/k", "DELETE /items/k", "GET /", "GET /status", "GET /reads", "GET /list", "GET /pins", "GET /metrics", "GET /backup"} {
			as(host, request).want(t, 403, "--allow-hosts")
		}
	}
}

func TestCrossOrigin(t *testing.T) {
	const (
		listed  = "Origin: http://maps.example"
		shared  = "Access-Control-Allow-Origin: http://maps.example"
		private = "Access-Control-Allow-Origin: "
		mayGet  = "Access-Control-Request-Method: GET"
	)
	store := &apitest.Store{}
	store.Set("k", "", []byte("tile"))
	closed := startAP(t, store)
	closed.do("GET /items/k", listed).want(t, 200, "tile", private)
	closed.do("OPTIONS /items/k", listed, mayGet).want(t, 403, "--allow-origins", private)

	s := start(t, Options{Backend: store, Admin: store, Token: token, Origins: []string{"http://maps.example"}}, defaultLimits)
	s.do("GET /items/k", listed).want(t, 200, "tile", shared, "Vary: Origin", "Access-Control-Expose-Headers: "+exposedHeaders)
	s.do("GET /items/k", listed, "Range: bytes=0-1").want(t, 206, "ti", shared)
	s.do("GET /items/none", listed).want(t, 404, "absent", shared)
	s.do("GET /list", listed).want(t, 200, `"k"`, shared)
	s.do("GET /items/k").want(t, 200, "tile", private, "Vary: Origin")
	s.do("GET /items/k", listed+".evil.example").want(t, 200, "tile", private)
	s.do("OPTIONS /items/k", listed, mayGet).want(t, 204, "", shared, "Access-Control-Allow-Headers: "+readHeaders)

	open := start(t, Options{Backend: store, Admin: store, Token: token, Origins: []string{Any}}, defaultLimits)
	open.do("GET /items/k", listed).want(t, 200, "tile", shared)
	open.do("OPTIONS /items/k", listed, "Access-Control-Request-Method: PUT").want(t, 403, "only read", private)
	open.do("DELETE /items/none", listed, bearer).want(t, 404, "", private)
	for _, route := range []string{"/", "/status", "/reads", "/metrics"} {
		open.do("GET "+route, listed).want(t, 200, "", private)
	}
}

func TestPagePolicy(t *testing.T) {
	a := startAP(t, &apitest.Store{}).do("GET /")
	a.want(t, 200, "<title>meshcache", "Content-Type: text/html; charset=utf-8")
	policy := a.header.Get("Content-Security-Policy")
	// 'self' among the scripts' sources would take in every item.
	if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "script-src 'sha256-") ||
		strings.Contains(policy, "unsafe") || strings.Count(policy, "'self'") != 1 {
		t.Errorf("the policy is %q", policy)
	}
}
