package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestAnIslandSearchWaitsForTheNewestCopy(t *testing.T) {
	for name, hinder := range map[string]func(m *mesh, nodes []*world.Host){
		"a busy holder": func(m *mesh, nodes []*world.Host) { m.slow(nodes[3], 400*time.Millisecond) },
		"a busy relay":  func(m *mesh, nodes []*world.Host) { m.slow(nodes[2], 300*time.Millisecond) },
		"no broadcast arrives": func(m *mesh, _ []*world.Host) {
			m.Inbound = func(h *world.Host, f medium.Frame) {
				if f.To != wire.Broadcast || wire.Kind(f.Tag) != wire.KindRequest {
					h.Receive(f)
				}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, readersOnly)
			nodes := m.chain(4)
			m.hold("k", nodes[1])
			newest := m.hold("k", nodes[3])
			m.cutOff(nodes...)
			hinder(m, nodes)
			m.check(nodes[0].Get("k", anyStale), newest, fresh.Peer)
		})
	}
}

// slow has a node take each frame late, as one with a busy processor does.
func (m *mesh) slow(busy *world.Host, by time.Duration) {
	m.Inbound = func(h *world.Host, f medium.Frame) {
		if h == busy {
			m.After(by, func() { h.Receive(f) })
		} else {
			h.Receive(f)
		}
	}
}

func TestAnIslandSearchEndsWithoutANodeThatHasDied(t *testing.T) {
	m := newMesh(t, readersOnly)
	nodes := m.chain(3)
	body := m.hold("k", nodes[1])
	m.cutOff(nodes...)
	nodes[2].Kill()
	if o := m.check(nodes[0].Get("k", anyStale), body, fresh.Peer); took(o) > 3*time.Second {
		t.Errorf("it took %v", took(o))
	}
}

func TestSearchesInACrowdDoNotHaveAllAskAll(t *testing.T) {
	const crowd = 20
	m := newMeshOn(t, medium.Defaults(), onetrip)
	var nodes []*world.Host
	for i := range crowd {
		nodes = append(nodes, m.node(100, float64(5*i)))
	}
	m.settle(nodes...)
	body := m.hold("k", nodes[0])
	m.Run(time.Minute) // for all to meet
	m.cutOff(nodes...)
	m.Run(10 * time.Second)
	m.hush()
	for _, n := range nodes {
		n.Read("none", anyStale, func(world.Outcome) {})
	}
	m.Run(time.Minute)
	// If all asked all in each search, there would be this many even before the link repeated any.
	if reports := m.count("searched"); reports > crowd*crowd*crowd {
		t.Errorf("%d searches drew %d reports", crowd, reports)
	}
	m.check(nodes[1].Get("k", anyStale), body, fresh.Peer)
}
