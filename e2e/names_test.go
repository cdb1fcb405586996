package e2e

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestNamesStayTextAndTellNodesApart(t *testing.T) {
	t.Parallel()
	const markup, steering = "<img src=x onerror=alert(1)>", "a\x1b[2J\u202eb"
	neighbour := func(last, name string) status.Neighbour {
		return status.Neighbour{Address: "02:00:00:00:00:" + last, Name: name, Hops: new(1), Cost: new(0.002), Rate: new(5e6), Basis: "measured"}
	}
	wide := strings.Repeat("W", 32)
	store := &apitest.Store{State: status.Status{
		Role: "node", Name: wide, Address: "02:00:00:00:00:01", Connected: true, Hops: new(2), Via: "02:00:00:00:00:02", ViaName: "pi",
		Radio: status.Radio{Interface: "wlan0", Up: true}, Range: status.Range{Metres: 250},
		Neighbours: []status.Neighbour{
			neighbour("02", "pi"), neighbour("03", "pi"), neighbour("04", markup), neighbour("05", steering), neighbour("06", ""), neighbour("07", wide),
		},
	}}
	address := apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: store})
	})

	out, err := toolCommand(t, "--server", address, "status").Output()
	must(t, err)
	for _, want := range []string{wide + ", 02:00:00:00:00:01", "via pi (02:00:00:00:00:02)", `a\x1b[2J\u202eb, 02:00:00:00:00:05`, "neighbour  02:00:00:00:00:06"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("the status lacks %q:\n%s", want, out)
		}
	}

	b := newBrowser(t)
	b.open("http://" + address)
	b.await("h1", wide)
	b.await("#route", "via pi 00:02")
	b.await("#neighbours", markup+" 02:00:00:00:00:04")
	b.await("#links", `a\u001b[2J\u202eb`)
	b.await("#map text", "pi 00:03")
	b.await("#map text", "00:06")
	b.want("0", `document.querySelectorAll('img').length`)
	b.look("names")
}
