package release

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// answerSurface returns the status and headers of an answer, with the values that clients act on.
func answerSurface(a testbed.Answer) surface {
	s := surface{"the status": strconv.Itoa(a.Code)}
	for name := range a.Header {
		switch name {
		case "Content-Length", "Connection", "Date": // HTTP's own business
		case "Content-Type", "Content-Range", "Etag", "Cache-Control", "Meshcache-Cause", "Meshcache-Version", "Access-Control-Allow-Origin":
			s[name] = a.Header.Get(name)
		default:
			s[name] = "present"
		}
	}
	return s
}

func TestRoutesRemain(t *testing.T) {
	t.Parallel()
	routes := releasedList(t, "internal/api/api.go", `case "(/\w*)":`)
	compare(t, func(b build) map[string]surface {
		const origin = "http://localhost:8080"
		m := newMesh(t)
		gateway := m.start(b, hop("gateway", 0), "--allow-origins="+origin)
		node := m.start(b, hop("node", 1), "--allow-origins="+origin)
		node.read(gateway.put(noise("item", 100)), item{key: "none", absent: true})
		etag := node.Get("item", ownCopy).Header.Get("ETag")

		seen := map[string]surface{}
		ask := func(h *host, method, path string, headers ...string) {
			name := fmt.Sprintf("%s: %s %.40s %q", h.Name(), method, path, headers)
			a := h.do(method, path, nil, headers...)
			// A later release may give a meaning to a method or a route that this one refuses.
			unknown := a.Code == http.StatusMethodNotAllowed || a.Code == http.StatusNotFound && a.Header.Get("Meshcache-Cause") == ""
			if b == current || !unknown {
				seen[strings.ReplaceAll(name, m.token, "token")] = answerSurface(a)
			}
		}
		for _, h := range []*host{node, gateway} {
			for _, route := range routes {
				// HEAD goes first: a GET of /backup still holds its lock for a moment after the last byte.
				ask(h, http.MethodHead, route, m.token)
				ask(h, http.MethodGet, route, m.token)
			}
			for _, header := range []string{
				"Range: bytes=0-9", "Range: bytes=200-", "If-None-Match: " + etag, `If-Match: "other"`,
				"Cache-Control: max-age=3600", "Cache-Control: stale-if-error=3600", "Cache-Control: max-age=soon", "Origin: " + origin,
			} {
				ask(h, http.MethodGet, "/items/item", ownCopy, header)
			}
			ask(h, http.MethodHead, "/items/item", ownCopy)
			ask(h, http.MethodOptions, "/items/item", "Origin: "+origin, "Access-Control-Request-Method: GET")
			for _, key := range []string{"none", "unread", "%00reserved", strings.Repeat("k", 1025)} {
				ask(h, http.MethodGet, "/items/"+key, ownCopy)
			}
			ask(h, http.MethodGet, "/list?prefix=i&after=a&limit=1&contains=tem")
			ask(h, http.MethodGet, "/list?limit=0")
		}
		ask(gateway, http.MethodGet, "/backup")
		for _, method := range []string{http.MethodPut, http.MethodDelete} {
			ask(gateway, method, "/items/new")
			ask(gateway, method, "/items/new", m.token, `If-Match: "other"`)
			ask(gateway, method, "/items/new", m.token)
			ask(gateway, method, "/items/new", m.token, "X-Again: 1")
			ask(node, method, "/pins?prefix=i", "Origin: "+origin)
			ask(node, method, "/pins?prefix=i")
			ask(node, method, "/pins?prefix=i", "X-Again: 1")
		}
		return seen
	})
}
