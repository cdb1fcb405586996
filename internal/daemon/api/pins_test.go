package api

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/status"
)

// pinCounter counts the changes that get through.
type pinCounter int

func (c *pinCounter) Pins() []status.Pin                { return nil }
func (c *pinCounter) Pin(string) error                  { *c++; return nil }
func (c *pinCounter) Unpin(string) (bool, error)        { *c++; return true, nil }
func (c *pinCounter) PinArea(area.Area, int64) error    { *c++; return nil }
func (c *pinCounter) UnpinArea(area.Area) (bool, error) { *c++; return true, nil }

func (c *pinCounter) Estimate(context.Context, area.Area) (status.Estimate, error) {
	return status.Estimate{}, nil
}

func TestOnlyLocalProgramsChangePins(t *testing.T) {
	const local, valley = "127.0.0.1:9", "?template={z}/{x}/{y}&bbox=7,46,8,47&zoom=5"
	for _, c := range []struct {
		request, from, header string
		code                  int
	}{
		{"PUT /pins?prefix=t/", local, "", 202},
		{"DELETE /pins?prefix=t/", "[::1]:9", "", 204},
		{"GET /pins", "192.0.2.1:9", "", 200},
		{"PUT /pins?prefix=t/", "192.0.2.1:9", "", 403},
		{"PUT /pins?prefix=t/", local, "X-Forwarded-For", 403},
		{"PUT /pins?prefix=t/", local, "Origin", 403},
		{"DELETE /pins?prefix=t/", local, "Sec-Fetch-Site", 403},
		{"POST /pins?prefix=t/", local, "", 405},
		{"OPTIONS /pins?prefix=t/", local, "Origin", 405},
		{"PUT /pins" + valley + "&max_bytes=9", local, "", 202},
		{"DELETE /pins" + valley, local, "", 204},
		{"PUT /pins" + valley, local, "Origin", 403},
		{"PUT /pins" + valley + "&max_bytes=-1", local, "", 400},
		{"PUT /pins" + valley + "&prefix=t/", local, "", 400},
		{"PUT /pins?template={z}/{x}/{y}", local, "", 400},
		{"POST /pins/estimate" + valley, local, "", 200},
		{"POST /pins/estimate" + valley, "192.0.2.1:9", "", 403},
		{"PUT /pins/estimate" + valley, local, "", 405},
		{"PUT /pins", local, "", 400},
		{"PUT /pins?prefix=", local, "", 400},
		{"PUT /pins?prefix=a&prefix=b", local, "", 400},
		{"PUT /pins?prefix=%00a", local, "", 400},
		{"PUT /pins?prefix=%ff", local, "", 400},
	} {
		method, target, _ := strings.Cut(c.request, " ")
		r, w := httptest.NewRequestWithContext(t.Context(), method, target, nil), httptest.NewRecorder()
		r.Host, r.RemoteAddr = "localhost", c.from
		if c.header != "" {
			r.Header.Set(c.header, "x")
		}
		var changes pinCounter
		newHandler(Options{Pinner: &changes}, defaultLimits).ServeHTTP(w, r)
		if w.Code != c.code || (changes > 0) != (c.code == 202 || c.code == 204) {
			t.Errorf("%+v: got %d %q and %d changes", c, w.Code, w.Body, changes)
		}
	}
}

func TestReservedKeysAreRefused(t *testing.T) {
	s := startAP(t, &apitest.Store{})
	for _, method := range []string{"GET", "PUT", "DELETE"} {
		s.do(method+" /items/%00list1/2/t/", bearer).want(t, http.StatusBadRequest, "reserved")
	}
}

func TestOnlyTheStatusPageOnTheNodeIsOurOwn(t *testing.T) {
	for _, c := range []struct {
		host, origin, site string
		own                bool
	}{
		{"127.0.0.1:7420", "http://127.0.0.1:7420", "same-origin", true},
		{"localhost:7420", "http://localhost:7420", "same-origin", true},
		{"[::1]:7420", "http://[::1]:7420", "same-origin", true},
		{"127.0.0.1:7420", "http://127.0.0.1:7430", "same-site", false}, // the site's port
		{"127.0.0.1:7420", "null", "same-origin", false},                // a sandboxed item
		{"rebound.example:7420", "http://rebound.example:7420", "same-origin", false},
		{"localhost.example:7420", "http://localhost.example:7420", "same-origin", false},
	} {
		r := &http.Request{Host: c.host, Header: http.Header{"Origin": {c.origin}, "Sec-Fetch-Site": {c.site}}}
		if isOwnPage(r) != c.own {
			t.Errorf("wrong of %+v", c)
		}
	}
}
