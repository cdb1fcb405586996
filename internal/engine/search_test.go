package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestEachSchemeSearchesAsItIsTold(t *testing.T) {
	for scheme, auto := range map[string]string{
		"acod": "mss", "mts": "mss", "mts-uir": "mss", "async": "ss", "fixed-ttl": "", "adaptive-ttl": "", "ex-attl": "",
	} {
		for search, way := range map[string]string{"auto": auto, "mss": "mss", "ss": "ss"} {
			t.Run(scheme+" "+search, func(t *testing.T) {
				m := newMesh(t, schemes.Settings{Scheme: scheme, Search: search})
				n := m.chain(4)
				m.read(n[1], "k", m.hold("k"), fresh.AP, 1)
				m.Run(time.Second)
				// MSS is repeated only toward the AP, and SS by all.
				m.wantSaid(map[string]int{"mss": 2, "ss": 4}[way], `\*  request`)
			})
		}
	}
}

func TestALostSearchIsRepeatedByUnicast(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: "acod"})
	n := m.chain(2)
	body := m.hold("k")
	m.hush()
	m.lose = func(*world.Host, wire.Kind) bool { return m.count("n2 > n1  request") == 0 }
	m.read(n[1], "k", body, fresh.AP, 2)
}

func TestNCISSearchesNoFurtherThanTheNearestCopyOnThePath(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: "ncis"})
	n := m.chain(7)
	body := m.hold("k", n[1])
	o := m.read(n[3], "k", body, fresh.Peer, 2)
	m.Run(time.Second)
	m.wantSaid(1, `^n4 > \*  request .* reach=2`)
	m.wantSaid(3, `\*  request`)
	if o.Hops != 2 {
		t.Errorf("the body came %d hops", o.Hops)
	}
	m.read(n[3], "k", body, fresh.Local, 1)
}

func TestNCISTakesTheNearestValidCopyOffThePath(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: "ncis"})
	n := m.chain(6)
	m.hold("k", n[4])
	body := m.hold("k", n[5])
	if o := m.read(n[3], "k", body, fresh.Peer, 2); o.Hops != 2 {
		t.Errorf("the body came %d hops", o.Hops)
	}
}

func TestCachePath(t *testing.T) {
	for name, c := range map[string]struct {
		off      bool
		between  func(m *mesh, holder *world.Host)
		source   fresh.Source
		searches int
	}{
		"spares the search":  {false, func(*mesh, *world.Host) {}, fresh.Peer, 0},
		"is an option":       {true, func(*mesh, *world.Host) {}, fresh.Peer, 1},
		"expires":            {false, func(m *mesh, _ *world.Host) { m.Run(time.Minute) }, fresh.Peer, 1},
		"is for one version": {false, func(m *mesh, _ *world.Host) { m.hold("k") }, fresh.AP, 1},
		"may lead nowhere":   {false, func(_ *mesh, holder *world.Host) { holder.Kill() }, fresh.AP, 0},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, schemes.Settings{Scheme: "ncis", CachePath: !c.off})
			reader := m.chain(4)[3]
			holder := m.node(600, 200)
			m.settle(holder)
			m.hold("k", holder)
			c.between(m, holder)
			m.hush()
			if o := reader.Get("k", byScheme); o.Err != nil || o.Meta != m.DB.Current("k") || o.Source != c.source {
				t.Fatalf("got %+v", o)
			}
			m.wantSaid(c.searches, `^n4 > \*  request`)
		})
	}
}

func TestCopiesAreKeptGammaHopsApart(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: "acod", Search: "ss", Admission: 2})
	n := m.chain(5)
	body := m.hold("k")
	for i, h := range n {
		m.check(h.Get("k", anyStale), body, "")
		m.Run(lull)
		if kept := h.Get("k", ownCopy).Err == nil; kept != (i%2 == 1) {
			t.Errorf("%s keeps a copy: %v", h.Name, kept)
		}
	}
}

func TestNodesEvictAsTheAPSays(t *testing.T) {
	// By age and hops, and with each item the victim of one policy.
	items := []struct {
		victimOf cache.Replacement
		age      int // seconds
		hops     int
	}{{cache.TDST, 200, 4}, {cache.LRU, 190, 4}, {cache.TDSN, 150, 2}, {cache.TDSD, 20, 1}}
	for _, victim := range items {
		t.Run(string(victim.victimOf), func(t *testing.T) {
			m := newMesh(t, schemes.Settings{Scheme: "fixed-ttl", Replacement: victim.victimOf})
			n := m.chain(3)
			reader := m.Add(world.Spec{Name: "reader", Track: at(800, 0), CacheItems: len(items)})
			m.settle(reader)
			end := m.Now().Add(210 * time.Second)
			for _, it := range items {
				key := string(it.victimOf)
				body := m.hold(key, n[:4-it.hops]...)
				m.RunUntil(end.Add(-time.Duration(it.age) * time.Second))
				m.check(reader.Get(key, byScheme), body, "")
			}
			m.RunUntil(end)
			reader.Get(string(cache.TDST), byScheme) // use counts only under LRU
			m.hold("one more", reader)
			for _, it := range items {
				if gone := reader.Get(string(it.victimOf), ownCopy).Err != nil; gone != (it == victim) {
					t.Errorf("%+v is evicted: %v", it, gone)
				}
			}
		})
	}
}
