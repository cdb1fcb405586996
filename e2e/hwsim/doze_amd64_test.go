package hwsim

import (
	"errors"
	"flag"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/status"
)

var wakings = flag.Int("wakings", 0, "how many more times testDoze has each radio sleep and rejoin, with no failure allowed; it needs a quiet machine")

func isUp(t *testing.T, i int) bool {
	iface, err := net.InterfaceByName(fmt.Sprint("wlan", i))
	must(t, err)
	return iface.Flags&net.FlagUp != 0
}

// testDoze writes while all three nodes sleep, and has the farthest read that.
func testDoze(t *testing.T) {
	c, flags := chain{t: t, keys: newField(t)}, fixedCell(2)
	for i := range radios {
		c.nodes = append(c.nodes, start(t, i, c.keys, flags...))
		c.nodes[i].awaitHops(i)
		flags = append(fixedCell(2), "--doze", "10s")
	}
	asleep := func() error {
		if isUp(t, 1) || isUp(t, 2) || isUp(t, 3) {
			return errors.New("a radio is still up")
		}
		return nil
	}
	await(t, asleep)
	c.update(c.nodes[3])
	changes := c.routeChanges()
	for range *wakings {
		await(t, asleep)
		must(t, c.read(c.nodes[3], c.put()))
		for i := range radios {
			if link := sh(t, "iw dev wlan%d link", i); isUp(t, i) && !strings.Contains(link, flags[3]) {
				t.Fatalf("wlan%d is in another cell: %s", i, link)
			}
		}
	}
	if more := c.routeChanges() - changes; *wakings > 0 && more > 0 {
		t.Errorf("routes changed %d times", more)
	}
	await(t, asleep)
	diagnose(t, 3, nil, "doze:ok", "interface:ok", "route:ok")
	c.nodes[3].stop()
	if !isUp(t, 3) {
		t.Error("a daemon that has stopped leaves its interface down")
	}

	scanner := start(t, 3, c.keys, "--wifi", "ibss", "--doze", "10s")
	scanner.await("a refusal", func(s status.Status) bool {
		return strings.Contains(s.Radio.DozeProblem, "--wifi-bssid") && s.Radio.Doze == 0
	})
	diagnose(t, 3, nil, "doze:warn")
}

func (c chain) routeChanges() (n uint64) {
	for _, node := range c.nodes {
		s, err := node.Status(c.t.Context())
		must(c.t, err)
		n += s.Counters.RouteChanges
	}
	return n
}
