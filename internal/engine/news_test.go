package engine_test

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// following has nodes follow the notice, and returns a check that all of them have read body.
func (r *rig) following(nodes ...*world.Host) (allHave func(body []byte) bool) {
	latest := make([][]byte, len(nodes))
	for i, h := range nodes {
		h.Follow("notice", func(o world.Outcome) { latest[i] = o.Body })
	}
	return func(body []byte) bool {
		return !slices.ContainsFunc(latest, func(got []byte) bool { return !bytes.Equal(got, body) })
	}
}

func (r *rig) wantNews(allHave func([]byte) bool, within time.Duration) {
	r.t.Helper()
	body := r.put("notice", 200)
	if !r.Await(within, func() bool { return allHave(body) }) {
		r.t.Fatalf("a change did not reach all who wait within %v", within)
	}
}

func (r *rig) frames() (n int) {
	for _, count := range r.sent {
		n += count
	}
	return n
}

func TestAChangeReachesThirtyWaitingNodesAndWaitingIsQuiet(t *testing.T) {
	r := newRig(t, 201, schemes.Default)
	var nodes []*world.Host
	for i := range 30 {
		out, angle := 200*float64(1+i%4), float64(i/4)*math.Pi/4
		nodes = append(nodes, r.node(out*math.Cos(angle), out*math.Sin(angle)))
	}
	r.settle(nodes...)
	r.put("notice", 200)
	const span = 10 * time.Minute
	quiet := func() int {
		r.Run(time.Minute)
		before := r.frames()
		r.Run(span)
		return r.frames() - before
	}
	idle := quiet()
	allHave := r.following(nodes...)
	rate := float64(quiet()-idle) / span.Seconds() / float64(len(nodes))
	began := r.Now()
	r.wantNews(allHave, time.Second)
	t.Logf("waiting adds %.3f frames a second a node, and a change takes %v", rate, r.Since(began))
	if rate >= 0.05 {
		t.Errorf("waiting adds %.3f frames a second a node", rate)
	}
}

func TestEverySchemePushesNews(t *testing.T) {
	everyScheme(t, func(r *rig) {
		hops := 2
		if r.Settings.SingleHop {
			hops = 1
		}
		nodes := r.chain(hops)
		r.put("notice", 200)
		allHave := r.following(nodes[hops-1])
		r.Run(10 * time.Second)
		requests := r.sent[wire.KindRequest]
		r.Run(time.Minute)
		if polls := r.sent[wire.KindRequest] - requests; polls > 0 {
			r.t.Errorf("%d requests were sent while nothing changed", polls)
		}
		r.wantNews(allHave, 500*time.Millisecond)
	})
}

func TestNewsOutlastsARelayAndTheAP(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	a, b, middle, far := r.node(180, 60), r.node(180, -60), r.node(360, 0), r.node(560, 0)
	r.settle(a, b, middle, far)
	r.put("notice", 200)
	allHave := r.following(far)
	r.Run(5 * time.Second)

	route, _ := middle.Route()
	r.Host(route.Via).Kill()
	r.wantNews(allHave, 45*time.Second) // an idle node takes this long to miss its parent
	r.wantNews(allHave, 300*time.Millisecond)

	r.ap.Kill()
	r.ap.Start()
	r.wantNews(allHave, 10*time.Second)
	r.Run(5 * time.Second)
	r.wantNews(allHave, 300*time.Millisecond)
}

func TestWithoutNewsANodePolls(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: schemes.Default})
	nodes := m.chain(2)
	m.put("notice", 200)
	m.dropOnArrival(m.ap, wire.KindWatch) // as a roadside AP does
	allHave := m.following(nodes[1])
	m.Run(10 * time.Second)
	m.wantNews(allHave, 1200*time.Millisecond)
}

func TestNewsThatWasLostIsFoundAtTheRenewal(t *testing.T) {
	m := newMesh(t, schemes.Settings{Scheme: schemes.Default})
	nodes := m.chain(2)
	m.put("notice", 200)
	allHave := m.following(nodes[1])
	m.Run(10 * time.Second)
	m.dropOnArrival(nodes[0], wire.KindNews)
	body := m.put("notice", 200)
	m.Run(5 * time.Second)
	if allHave(body) {
		t.Fatal("the news was not lost")
	}
	m.Outbound = nil
	if !m.Await(2*time.Minute, func() bool { return allHave(body) }) {
		t.Error("the change was never noticed")
	}
}

func TestNoNewsIsSentToAChildThatHasLeft(t *testing.T) {
	for name, goal := range map[string]mobility.Track{"for another parent": at(400, 0), "for good": at(5000, 0)} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, schemes.Default)
			relay, child := r.node(200, 0), r.Add(world.Spec{Name: "child", NoGPS: true, Track: at(100, 100)})
			r.settle(relay, child)
			r.put("notice", 200)
			r.following(child)
			r.Run(5 * time.Second)
			child.SetTrack(goal)
			r.Run(15 * time.Second)
			r.OnEffect = func(h *world.Host, e engine.Effect) {
				if s, ok := e.(engine.Send); ok && h == r.ap && s.To == child.Addr {
					t.Fatalf("the AP sent it a %v", s.Kind)
				}
			}
			r.put("notice", 200)
			r.Run(5 * time.Second)
		})
	}
}

func TestNewsThatAChildCouldNotHearComesOnceItIsHeard(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	child := r.chain(1)[0]
	r.put("notice", 200)
	allHave := r.following(child)
	r.Run(5 * time.Second)
	child.Station.SetOn(false)
	body := r.put("notice", 200)
	r.Run(3 * time.Second)
	child.Station.SetOn(true)
	child.Get("other", strong)
	if !r.Await(35*time.Second, func() bool { return allHave(body) }) {
		t.Error("the news waited for a renewal")
	}
}

func TestNewsThatAChildHasMissedIsNotSentOnceItHasAnotherParent(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	relay, child := r.node(200, 0), r.Add(world.Spec{Name: "child", NoGPS: true, Track: at(100, 100)})
	r.settle(relay, child)
	r.put("notice", 200)
	allHave := r.following(child)
	r.Run(5 * time.Second)
	r.Impair(r.ap, child, medium.Impairment{Loss: medium.LossByLength{Short: 1, Long: 1}})
	r.wantNews(allHave, 20*time.Second)
	r.Run(20 * time.Second)
	r.OnEffect = func(h *world.Host, e engine.Effect) {
		if s, ok := e.(engine.Send); ok && h == r.ap && s.To == child.Addr && s.Kind == wire.KindNews {
			t.Fatal("the AP still sends it news")
		}
	}
	r.Run(20 * time.Second)
}

func TestNamesAreShown(t *testing.T) {
	r := newFleet(t)
	near := r.Add(world.Spec{Name: "hut", Track: at(200, 0)})
	far := r.Add(world.Spec{Name: "ridge\x1b[2J", Track: at(400, 0)})
	r.settle(near, far)
	if s := far.Engine.Status(); s.ViaName != "hut" || s.Neighbours[0].Name != "hut" {
		t.Errorf("the parent is shown as %q and %q", s.ViaName, s.Neighbours[0].Name)
	}
	r.put("k", 10)
	far.Get("k", strong)
	if tree := r.ap.Engine.Status().Tree; len(tree) != 2 || tree[0].Name != "hut" || tree[1].Name != "ridge[2J" {
		t.Errorf("the AP shows %+v", tree)
	}
}
