package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin/web/nginxtest"
)

// The site's keys share a folder with listed ones, and have listed ones on either side.
func TestAPinProvesNothingOfASiteUnderIt(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	site := nginxtest.Start(t, "expires 1h;", ap.Inside)
	must(t, site.Put("seen", v1))
	must(t, site.Put("unseen", v1))
	node := apBefore(m, ap, "--mount", "a/tile-="+site.URL)
	for _, key := range []string{"a/early", "a/kept", "a/very late"} {
		ap.Put(key, v1)
	}
	round := func(items int) status.Pin {
		a, err := node.Do(bedtest.Context(t), http.MethodPut, "/pins?prefix=a/", nil)
		must(t, err)
		wantCode(t, a, http.StatusAccepted)
		return node.Await(func(s status.Status) bool {
			return len(s.Pins) == 1 && s.Pins[0].Items == items && (pinIs(status.PinComplete, items)(s) || pinIs(status.PinIncomplete, items)(s))
		}).Pins[0]
	}
	wantBody(t, node.Get("a/tile-seen"), v1)
	round(3)
	must(t, ap.Delete(t.Context(), "a/early"))
	must(t, ap.Delete(t.Context(), "a/very late"))
	if pin := round(1); pin.State != status.PinIncomplete || !strings.Contains(pin.Problem, `"a/tile-"`) {
		t.Errorf("the pin is %s: %q; want it incomplete, with the site named", pin.State, pin.Problem)
	}

	node.Place(hop(5))
	cutOff(t, node)
	for key, want := range map[string]int{
		"a/kept": http.StatusOK, "a/tile-seen": http.StatusOK, "a/tile-unseen": http.StatusGatewayTimeout,
		"a/early": http.StatusNotFound, "a/very late": http.StatusNotFound,
	} {
		if a := node.Get(key, maxStale); a.Code != want {
			t.Errorf("%s: got %v; want %d", key, a, want)
		}
	}
}

func TestASitesPagesDoNotCrowdOutThePinAroundThem(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	site := nginxtest.Start(t, "expires 1h;", ap.Inside)
	ap.Start("--mount", "a/site/="+site.URL)
	b := pinBed{t: t, mesh: m, ap: ap, node: m.Start(testbed.Spec{Name: "node", At: hop(1), Flags: []string{"--cache-size=1MiB"}})}
	b.node.Await(ready(1))
	ap.Put("a/early", v1)
	b.run(b.node, 1, "an upstream site", "pin", "a/")
	for i := range byte(20) {
		must(t, site.Put(fmt.Sprint(i), noise(i, 50_000)))
		wantBody(t, b.node.Get(fmt.Sprint("a/site/", i)), noise(i, 50_000))
	}
	ap.Put("a/late", noise(99, 200_000))
	b.run(b.node, 1, "2 of 2 items", "pin", "a/")
}
