package release

import (
	"slices"
	"strings"
	"testing"
)

// named returns the host of that name.
func (m *mesh) named(name string) *host {
	return m.hosts[slices.IndexFunc(m.hosts, func(h *host) bool { return h.Name() == name })]
}

// An order and its reverse give every two hosts both mixes of the builds.
func TestUpgradingAMesh(t *testing.T) {
	t.Parallel()
	for _, order := range [][]string{
		{"gateway", "relay", "holder", "reader"},
		{"reader", "holder", "relay", "gateway"},
		{"relay", "reader", "gateway", "holder"},
	} {
		t.Run(strings.Join(order, ","), func(t *testing.T) {
			t.Parallel()
			c := startChain(newMesh(t), released, released)
			stored, pinned := c.gateway.fill(), c.gateway.putAll(tiles(3))
			nodes := []*host{c.relay, c.holder, c.reader}
			for _, n := range nodes {
				n.read(stored...)
			}
			c.reader.pinTiles(len(pinned))

			for _, name := range order {
				c.named(name).run(current)
				for _, n := range nodes {
					n.holds(stored...)
				}
				c.reader.holds(pinned...)
				c.gateway.read(stored...)
				c.reader.read(stored...)
				change(c.gateway, "changing", c.reader, c.holder, c.relay)
				stored = append(stored, c.share("shared/"+name))

				pinned[0] = c.gateway.put(noise(pinned[0].key, len(pinned[0].body)+1))
				pinned = append(pinned, c.gateway.put(noise("tiles/"+name, 500)))
				c.reader.pinTiles(len(pinned))
				c.reader.holds(pinned...)
				for _, h := range c.hosts {
					h.wantAllUnderstood()
				}
			}
		})
	}
}

// share writes a new item, and wants each node to get it from the copy of the one before.
func (c chain) share(key string) item {
	c.t.Helper()
	it := c.gateway.put(noise(key, 20<<10))
	c.relay.read(it)
	for _, n := range []*host{c.holder, c.reader} {
		a := n.answer(key, noCache)
		n.check(a, it)
		if a.Source() != "peer" {
			c.t.Errorf("%v: got %v; want its neighbour's copy", n, a)
		}
	}
	return it
}

func TestUpgradingARoad(t *testing.T) {
	t.Parallel()
	for _, order := range [][]string{
		{"server", "home-agent", "gfa", "ap", "vehicle"},
		{"vehicle", "ap", "gfa", "home-agent", "server"},
	} {
		t.Run(strings.Join(order, ","), func(t *testing.T) {
			t.Parallel()
			r := startRoad(t, "ecci", func(string) build { return released })
			stored, pinned := r.server.fill(), r.server.putAll(tiles(3))
			r.vehicle.read(stored...)
			r.vehicle.pinTiles(len(pinned))

			for _, name := range order {
				h := r.named(name)
				if h == r.home || h == r.gfa {
					h.Kill() // in these roles the release panics on SIGTERM; they store nothing
				}
				h.run(current)
				if h == r.home || h == r.gfa {
					h.run(current) // which first wants a clean stop of the current build
				}
				r.vehicle.holds(stored...)
				r.vehicle.holds(pinned...)
				r.awaitBackhaul()
				r.vehicle.read(stored...)
				change(r.server, "changing", r.vehicle)
				// The vehicle then restarts with a proof that the GFA signed.
				stored = append(stored, r.vouch(r.server.put(noise("vouched/"+name, 1000))))

				pinned = append(pinned, r.server.put(noise("tiles/"+name, 500)))
				r.vehicle.pinTiles(len(pinned))
				r.vehicle.wantAllUnderstood()
				r.ap.wantAllUnderstood()
			}
		})
	}
}
