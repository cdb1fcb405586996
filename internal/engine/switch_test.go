package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestSwitchingBetweenAnyTwoSchemes(t *testing.T) {
	for _, from := range schemes.Names() {
		for _, to := range schemes.Names() {
			t.Run(from+" to "+to, func(t *testing.T) { checkSwitch(t, from, to) })
		}
	}
}

func checkSwitch(t *testing.T, from, to string) {
	m := newMesh(t, schemes.Settings{Scheme: from})
	n := m.chain(2)
	old := m.put("unread", 100)
	m.Run(time.Minute) // for an adaptive TTL to grow
	m.check(n[1].Get("unread", strong), old, fresh.AP)
	m.hold("k", n...)

	next := schemes.Settings{Scheme: to}
	m.restartAP(next)
	current := m.put("unread", 100)
	for i := range 6 {
		body := m.put("k", 100)
		m.Run(time.Millisecond << (2 * i))
		m.check(n[(i+1)%2].Get("k", strong), body, "")
	}
	for _, h := range n {
		if got := h.Engine.Status().Scheme; got != to {
			t.Errorf("%s runs %s", h.Name, got)
		}
	}
	// What the old scheme promised does not outlast the new one's guarantee.
	m.Run(next.Staleness())
	m.check(n[1].Get("unread", byScheme), current, "")
}

func TestANodeTrustsNoCopyUntilItKnowsTheSchemeOfItsAP(t *testing.T) {
	m, n := ttlMesh(t, "fixed-ttl", 1)
	m.hold("k", n[0])
	m.restartAP(onetrip)
	body := m.put("k", 10)
	m.hush()
	if !m.Await(time.Minute, func() bool { return m.count("policy_request") > 0 }) || n[0].Engine.Status().Scheme != "fixed-ttl" {
		t.Fatal("the node is not between the two schemes")
	}
	m.check(n[0].Get("k", byScheme), body, fresh.AP)
}

// unanswered returns a node of a crowd whose first four requests for the scheme have been lost.
func unanswered(t *testing.T) (*mesh, *world.Host) {
	t.Helper()
	m := newMesh(t, onetrip)
	var crowd []*world.Host
	for i := range 16 {
		crowd = append(crowd, m.node(50, float64(i)))
	}
	m.settle(crowd...)
	m.Run(time.Minute)
	n, asked := crowd[0], 0
	m.rig.rewrite(func(from *world.Host, _ wire.Addr, msg wire.Message) wire.Message {
		if wire.KindOf(msg) == wire.KindPolicyRequest && from == n && asked < 4 {
			asked++
			return nil
		}
		return msg
	})
	m.restartAP(schemes.Settings{Scheme: "ncis"})
	if !m.Await(time.Minute, func() bool { return asked == 4 }) {
		t.Fatalf("the node asked %d times", asked)
	}
	return m, n
}

func TestANewRouteCutsShortALongWaitForTheScheme(t *testing.T) {
	m, n := unanswered(t)
	m.restartAP(schemes.Settings{Scheme: "per"})
	if !m.Await(15*time.Second, func() bool { return n.Engine.Status().Scheme == "per" }) {
		t.Error("the node has not learned the scheme")
	}
}

func TestAReadCutsShortALongWaitForTheScheme(t *testing.T) {
	m, n := unanswered(t)
	m.Run(3 * time.Second)
	n.Get("k", strong)
	if !m.Await(time.Second, func() bool { return n.Engine.Status().Scheme == "ncis" }) {
		t.Error("the node has not learned the scheme")
	}
}
