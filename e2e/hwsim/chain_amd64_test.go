package hwsim

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// chain is an AP and three nodes, each of which hears only the next.
type chain struct {
	t     *testing.T
	keys  string
	nodes []*node
}

// startChain starts each daemon once the one before is up.
func startChain(t *testing.T, keyDir string, flags ...string) chain {
	c := chain{t: t, keys: keyDir}
	for i := range radios {
		c.nodes = append(c.nodes, start(t, i, keyDir, flags...))
		c.nodes[i].awaitHops(i)
	}
	return c
}

// works checks the hop counts and neighbours, and that the far end reads a new version.
func (c chain) works() {
	t := c.t
	t.Helper()
	for i, n := range c.nodes {
		var beside []string
		for _, j := range []int{i - 1, i + 1} {
			if j >= 0 && j < radios {
				beside = append(beside, address(t, j))
			}
		}
		n.awaitHops(i)
		n.await(fmt.Sprint("the neighbours ", beside), func(s status.Status) bool {
			var heard []string
			for _, m := range s.Neighbours {
				heard = append(heard, m.Address)
			}
			return slices.Equal(slices.Sorted(slices.Values(heard)), beside) && s.Counters.Drops["key"] == 0
		})
	}
	c.update(c.nodes[radios-1])
}

// update lets a read fail on a slow machine, but never return an old version.
func (c chain) update(reader *node) {
	c.t.Helper()
	body := c.put()
	await(c.t, func() error { return c.read(reader, body) })
}

func (c chain) put() []byte {
	body, file := make([]byte, 30_000), filepath.Join(c.t.TempDir(), "body")
	_, _ = rand.Read(body)
	must(c.t, os.WriteFile(file, body, 0o600))
	sh(c.t, "meshcache put map %s --server %s --keys %s", file, server(0), c.keys)
	return body
}

func (c chain) read(reader *node, body []byte) error {
	t := c.t
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+server(reader.i)+"/items/map", nil)
	must(t, err)
	req.Header.Set("Cache-Control", "no-cache")
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	defer resp.Body.Close()
	got, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != http.StatusOK {
		return errors.Join(err, fmt.Errorf("%s: %.200s", resp.Status, got))
	}
	if !bytes.Equal(got, body) {
		t.Fatal("the read returned another version")
	}
	return nil
}

// survives checks that the chain works again after a fault that the first relay has noticed.
func (c chain) survives(fault func()) {
	c.t.Helper()
	before, err := c.nodes[1].Status(c.t.Context())
	must(c.t, err)
	fault()
	c.nodes[1].await("a lost route", func(s status.Status) bool { return s.Counters.RouteChanges > before.Counters.RouteChanges })
	c.works()
}

func (c chain) rejoins() {
	c.works()
	c.survives(func() { sh(c.t, "ip link set wlan1 down") })
	c.survives(func() { replug(c.t, 1) })
	for i := range radios {
		if ips := ipAddresses(c.t, i); len(ips) > 0 || wifi.HasIPv6(fmt.Sprint("wlan", i)) {
			c.t.Errorf("wlan%d has IPv6 on, or the addresses %v", i, ips)
		}
	}
}

// testStrays has two nodes each found a cell before they meet.
func testStrays(t *testing.T) {
	keyDir := newField(t)
	earshot(t, 1, 2)
	pair := []*node{start(t, 0, keyDir, "--wifi", "ibss"), start(t, 1, keyDir, "--wifi", "ibss")}
	for _, n := range pair {
		n.await("a cell", func(s status.Status) bool { return s.Radio.Up })
	}
	earshot(t, 1, 1)
	pair[1].awaitHops(1)
}

// testIBSS fixes the BSSID: without one, a chain that is cut in two may stay two cells.
func testIBSS(t *testing.T) {
	keyDir, air := newField(t), monitor(t)
	startChain(t, keyDir, "--wifi", "ibss", "--wifi-name", "chain", "--wifi-frequency", "2412", "--wifi-bssid", "02:00:00:00:aa:01",
		"--wifi-broadcast-rate", "5.5").rejoins()
	for i := range radios {
		air.expect(i, 55)
	}

	conn, err := wifi.Dial()
	must(t, err)
	defer conn.Close()
	i, err := conn.Interface("wlan3")
	must(t, err)
	stations, err := conn.Stations(i)
	must(t, err)
	if i.Mode != wifi.IBSS || i.SSID != "chain" || i.Frequency != 2412 || len(stations) != 1 || stations[0].Signal >= 0 {
		t.Errorf("%+v knows %+v", i, stations)
	}
}

func meshParams(t *testing.T, i int) string {
	return sh(t, "echo $(iw dev wlan%d get mesh_param mesh_fwding) $(iw dev wlan%[1]d get mesh_param mesh_ttl)", i)
}

// testMesh gives each node its own broadcast rate, which must not keep them from peering.
func testMesh(t *testing.T) {
	c, air := chain{t: t, keys: newField(t)}, monitor(t)
	for i, rate := range []string{"12", "24", "auto", "6"} {
		c.nodes = append(c.nodes, start(t, i, c.keys, "--wifi", "mesh", "--wifi-broadcast-rate", rate))
		c.nodes[i].awaitHops(i)
	}
	c.rejoins()
	for i, rate := range []wifi.Rate{120, 240, 10, 60} {
		air.expect(i, rate)
		if got := meshParams(t, i); got != "0 1" {
			t.Errorf("wlan%d: mesh_fwding and mesh_ttl are %s", i, got)
		}
	}
}

// testForwarding runs on a mesh that is set up as one for IP would be.
func testForwarding(t *testing.T) {
	keyDir := newField(t)
	join := func(i int) { sh(t, "ip link set wlan%d up; iw dev wlan%[1]d mesh join ip freq 2462", i) }
	for i := range radios {
		sh(t, "iw dev wlan%d set type mp", i)
		join(i)
	}

	// The kernel does flood: a bare broadcast from the AP's radio arrives three hops away.
	const probe = "probe"
	var probes, flooded atomic.Int32
	next := address(t, 2)
	tap(t, 3, func(f radio.Frame) {
		if string(f.Payload) == probe {
			probes.Add(1)
		} else if f.Peer.String() != next {
			flooded.Add(1)
		}
	})
	bare := tap(t, 0, func(radio.Frame) {})
	flood := func() { bare.Send([]radio.Frame{{Peer: wire.Broadcast, Payload: []byte(probe)}}) }
	await(t, func() error {
		flood()
		if probes.Load() == 0 {
			return errors.New("the kernel does not forward")
		}
		return nil
	})

	c := startChain(t, keyDir)
	c.works()
	c.nodes[3].await("a relayed frame to be refused", func(s status.Status) bool {
		flood()
		return s.Counters.Drops["indirect"] > 0
	})
	c.survives(func() {
		sh(t, "ip link set wlan1 down")
		c.nodes[1].awaitProblem("is down") // and it is not ours to raise
		join(1)
	})
	if n := flooded.Load(); n > 0 {
		t.Errorf("%d of the daemons' frames were flooded", n)
	}
	if len(ipAddresses(t, 0)) == 0 {
		t.Error("an interface that is not the daemon's has lost its address")
	}
	diagnose(t, 1, nil, "exposure:warn", "forwarding:warn", "frames:ok", "route:ok")

	// A peer that leaves stays established, and the kernel goes on reaching it through the relay.
	earshot(t, 1|8, 1|2, 2|4|8, 4)
	c.nodes[2].awaitHops(1)
	c.nodes[3].awaitHops(2)
	earshot(t, 1, 1|2, 2|4, 4)
	c.nodes[2].awaitHops(2)
	c.nodes[3].awaitHops(3)
	c.update(c.nodes[3])
	if got := meshParams(t, 1); got != "1 31" {
		t.Errorf("mesh_fwding and mesh_ttl have become %s", got)
	}
}
