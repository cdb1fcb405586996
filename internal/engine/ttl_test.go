package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
)

const shortTTL, longTTL = 30 * time.Second, 100 * time.Second

func ttlMesh(t *testing.T, scheme string, hops int) (*mesh, []*world.Host) {
	m := newMesh(t, schemes.Settings{Scheme: scheme, ShortTTL: shortTTL, LongTTL: longTTL, ShortPrefixes: "news/, weather/"})
	return m, m.chain(hops)
}

func everyTTL(t *testing.T, test func(*testing.T, string)) {
	for _, scheme := range []string{"fixed-ttl", "adaptive-ttl", "ex-attl"} {
		t.Run(scheme, func(t *testing.T) { test(t, scheme) })
	}
}

// aged puts an item and lets it grow old enough for the whole TTL of its class.
func (m *mesh) aged(key string) []byte {
	body := m.put(key, 100)
	m.Run(3 * longTTL)
	return body
}

// wantTTL checks that h serves its copy unasked until ttl after the read that fetched it.
func (m *mesh) wantTTL(h *world.Host, fetched world.Outcome, ttl time.Duration) {
	m.t.Helper()
	m.RunUntil(fetched.Began.Add(ttl - time.Second))
	m.read(h, fetched.Meta.Key, fetched.Body, fresh.Local, 0)
	m.RunUntil(fetched.Began.Add(ttl + time.Millisecond))
	if o := m.read(h, fetched.Meta.Key, fetched.Body, fresh.Local, 1); !o.Validated {
		m.t.Fatal("the AP was not asked")
	}
}

func TestTTLClassesGoByPrefix(t *testing.T) {
	everyTTL(t, func(t *testing.T, scheme string) {
		m, n := ttlMesh(t, scheme, 1)
		for key, ttl := range map[string]time.Duration{"news/1": shortTTL, "weather/": shortTTL, "map/news/": longTTL} {
			m.wantTTL(n[0], m.read(n[0], key, m.aged(key), fresh.AP, 1), ttl)
		}
	})
}

func TestATTLNeverRestartsAtAPeer(t *testing.T) {
	everyTTL(t, func(t *testing.T, scheme string) {
		m, n := ttlMesh(t, scheme, 3)
		body := m.aged("k")
		first := m.read(n[0], "k", body, fresh.AP, 1)
		for _, h := range n[1:] {
			m.Run(longTTL / 3)
			if o := m.read(h, "k", body, fresh.Peer, 1); o.Age < m.Since(first.Ended) {
				t.Errorf("%s says that the copy is %v old", h.Name, o.Age)
			}
			m.wantSaid(0, "> ap  request")
		}
		m.wantTTL(n[2], first, longTTL)
	})
}

func TestATTLHoldsWithNoAPButNotAcrossAReboot(t *testing.T) {
	everyTTL(t, func(t *testing.T, scheme string) {
		m, n := ttlMesh(t, scheme, 1)
		body := m.aged("k")
		m.read(n[0], "k", body, fresh.AP, 1)
		m.Run(lull)
		m.ap.Kill()
		n[0].Kill()
		n[0].Start()
		m.read(n[0], "k", body, fresh.Local, 0)
		n[0].Reboot()
		m.refused(n[0].Get("k", byScheme), fresh.NoRoute)
	})
}

func TestAnAdaptiveTTLIsHalfTheTimeUnchanged(t *testing.T) {
	m, n := ttlMesh(t, "adaptive-ttl", 1)
	m.aged("k")
	for _, unchanged := range []time.Duration{10 * time.Second, 80 * time.Second} {
		body := m.put("k", 10)
		m.Run(unchanged)
		m.wantTTL(n[0], m.check(n[0].Get("k", strong), body, fresh.AP), unchanged/2)
	}
}

func TestPassingProofsRefreshARelaysCopy(t *testing.T) {
	for name, c := range map[string]struct {
		scheme    string
		age       time.Duration
		refreshed bool
	}{
		"live":                 {"adaptive-ttl", longTTL / 2, true},
		"expired":              {"adaptive-ttl", longTTL * 3 / 2, true},
		"forgotten":            {"adaptive-ttl", longTTL * 5 / 2, false},
		"not with a fixed TTL": {"fixed-ttl", longTTL / 2, false},
	} {
		t.Run(name, func(t *testing.T) {
			m, n := ttlMesh(t, c.scheme, 2)
			held := m.aged("k")
			m.read(n[0], "k", held, fresh.AP, 1)
			m.Run(c.age)
			if body := m.hold("k", n[1]); c.refreshed {
				held = body
			}
			m.check(n[0].Get("k", ownCopy), held, fresh.Local)
			m.hold("never held", n[1])
			m.refused(n[0].Get("never held", ownCopy), fresh.NotCached)
		})
	}
}

func TestExATTLsTable(t *testing.T) {
	for name, c := range map[string]struct {
		between func(m *mesh, holder *world.Host)
		want    fresh.Directives
		direct  int
		source  fresh.Source
	}{
		"names a neighbour":     {func(*mesh, *world.Host) {}, byScheme, 1, fresh.Peer},
		"expires with the TTL":  {func(m *mesh, _ *world.Host) { m.Run(longTTL) }, byScheme, 0, fresh.AP},
		"may be wrong":          {func(_ *mesh, holder *world.Host) { holder.Kill() }, byScheme, 1, fresh.AP},
		"serves no strong read": {func(*mesh, *world.Host) {}, strong, 0, fresh.AP},
	} {
		t.Run(name, func(t *testing.T) {
			m, n := ttlMesh(t, "ex-attl", 2)
			body := m.aged("k")
			m.read(n[1], "k", body, fresh.AP, 1)
			m.Run(lull)
			m.wantSaid(1, "  announce")
			c.between(m, n[1])
			m.check(n[0].Get("k", c.want), body, c.source)
			m.wantSaid(c.direct, "^n1 > n2  request .* direct")
		})
	}
}
