package engine_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestAsyncCatchesUpByCacheUpdate(t *testing.T) {
	for name, notice := range map[string]func(*mesh, *world.Host){
		"gap":              func(m *mesh, _ *world.Host) { m.lose = nil; m.put("other", 1) },
		"missed heartbeat": func(m *mesh, _ *world.Host) { m.Run(interval + time.Second) },
		"reconnection":     func(_ *mesh, n *world.Host) { n.SetLink(false); n.SetLink(true) },
		"restart":          func(_ *mesh, n *world.Host) { n.Kill(); n.Start() },
		"reboot":           func(_ *mesh, n *world.Host) { n.Reboot() },
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, async)
			n := m.chain(2)[1]
			kept := m.hold("kept", n)
			m.hold("changed", n)
			m.deafTo(n, wire.KindIR)
			body := m.put("changed", 10)
			m.Run(100 * time.Millisecond)
			m.hush()
			notice(m, n)
			m.Run(3 * time.Second)
			m.wantSaid(1, "^n2 > n1  cache_update copies=2")
			m.wantSaid(1, "^n1 > n2  cache_update_reply valid=1")
			if o := m.read(n, "kept", kept, fresh.Local, 0); took(o) > 0 {
				t.Errorf("a hit took %v", took(o))
			}
			m.read(n, "changed", body, fresh.AP, 1)
		})
	}
}

func TestAsyncTrustsNothingUntilItsUpdateIsAnswered(t *testing.T) {
	m := newMesh(t, async)
	n := m.chain(1)[0]
	body := m.hold("k", n)
	m.deafTo(n, wire.KindIR)
	m.hold("lost")
	m.lose = nil
	m.ap.Disk.Delay = func() time.Duration { return 200 * time.Millisecond }
	m.put("other", 1)
	m.awaitSaid("cache_update copies")
	if o := m.check(n.Get("k", byScheme), body, fresh.Local); !o.Validated {
		t.Error("the copy was served unasked")
	}
}

func TestAsyncChecksALargeCacheOfLongKeys(t *testing.T) {
	m := newMesh(t, async)
	n := m.chain(2)[1]
	keys, bodies := make([]string, 2*wire.MaxHeld+5), map[string][]byte{}
	for i := range keys {
		keys[i] = fmt.Sprintf("%03d%s", i, strings.Repeat("k", item.MaxKey-3))
		bodies[keys[i]] = m.put(keys[i], 20)
		m.check(n.Get(keys[i], strong), bodies[keys[i]], fresh.AP)
	}
	n.SetLink(false)
	bodies[keys[0]] = m.put(keys[0], 20)
	m.restartAP(async)
	n.SetLink(true)
	m.Run(time.Minute)
	for _, key := range keys[1:] {
		m.read(n, key, bodies[key], fresh.Local, 0)
	}
	m.read(n, keys[0], bodies[keys[0]], fresh.AP, 1)
}

func TestAsyncCutOffAnswersNothing(t *testing.T) {
	m := newMesh(t, async)
	n := m.chain(1)[0]
	m.hold("k", n)
	n.SetLink(false)
	m.refused(n.Get("k", byScheme), fresh.NoRoute)
}

func TestAsyncTakesNoCopyFromAPeerThatMissedItsReport(t *testing.T) {
	m := newMesh(t, async)
	n := m.chain(2)
	leaf := m.node(400, 200)
	m.settle(leaf)
	m.hold("k", leaf)
	m.deafTo(leaf, wire.KindIR)
	body := m.put("k", 10)
	m.Run(time.Second)
	m.check(n[1].Get("k", byScheme), body, fresh.AP)
}

// A report of the new AP reaches the old scheme first, and sets it asking.
func TestAsyncFallsSilentWhenItIsReplaced(t *testing.T) {
	m := newMesh(t, async)
	n := m.chain(1)[0]
	m.hold("k", n)
	m.deafTo(n, wire.KindPolicy)
	m.restartAP(mts)
	m.awaitSaid("cache_update copies")
	m.lose = nil
	m.Run(time.Minute)
	m.hush()
	m.Run(time.Minute)
	m.wantSaid(0, "cache_update")
}

// A detour past the hop limit can fall between two reports, and leave no gap.
func TestAsyncCatchesUpOnceBackWithinTheHopLimit(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: "async", Heartbeat: 5 * time.Minute, IRHops: 1})
	m.chain(1)
	n := m.node(100, 100)
	m.settle(n)
	body := m.hold("k", n)
	moveTo := func(east float64, hops int) {
		n.SetTrack(at(east, 100))
		if !m.Await(2*time.Minute, func() bool { return connected(n) && m.parent(n) == m.Hosts[hops-1] }) {
			t.Fatalf("no route of %d hops", hops)
		}
	}
	n.SetLink(false)
	n.SetLink(true)
	moveTo(400, 2)
	m.Run(time.Second)
	moveTo(100, 1)
	m.hold("other")
	m.read(n, "k", body, fresh.Local, 0)
}
