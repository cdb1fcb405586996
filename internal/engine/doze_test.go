package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

const nap = 20 * time.Second

// dozer adds a node a little later than the last, with a clock that is 100 ppm fast or slow.
func (r *rig) dozer(east float64, limit time.Duration) *world.Host {
	r.Run(1300 * time.Millisecond)
	n := len(r.Hosts)
	return r.Add(world.Spec{
		Name: fmt.Sprint("n", n), Track: at(east, 0), Doze: limit, Rejoin: 80 * time.Millisecond, Drift: float64(n%2*2-1) * 1e-4,
	})
}

// dozingChain has a node for each limit, and returns once they have begun to sleep.
func (r *rig) dozingChain(limits ...time.Duration) (nodes []*world.Host) {
	for i, limit := range limits {
		nodes = append(nodes, r.dozer(200*float64(i+1), limit))
	}
	r.settle(nodes...)
	r.Run(3 * nap)
	return nodes
}

// onShare runs for a time, and returns the most of it that any of the radios was on.
func (r *rig) onShare(d time.Duration, nodes ...*world.Host) (most float64) {
	const step = 50 * time.Millisecond
	on := map[*world.Host]time.Duration{}
	for range d / step {
		r.Run(step)
		for _, h := range nodes {
			if h.Station.On() {
				on[h] += step
				most = max(most, float64(on[h])/float64(d))
			}
		}
	}
	return most
}

// untilAsleep runs until all the radios are off, and then for a time.
func (r *rig) untilAsleep(more time.Duration, nodes ...*world.Host) {
	r.t.Helper()
	r.within(3*nap, "all sleep", every(nodes, func(h *world.Host) bool { return !h.Station.On() }))
	r.Run(more)
}

func (r *rig) forbidRouteChanges() {
	r.OnEffect = func(h *world.Host, e engine.Effect) {
		if _, changed := e.(engine.RouteChanged); changed {
			r.t.Fatalf("at %v the route of %s changed: %+v", r.Now(), h.Name, e)
		}
	}
}

func TestDozingNodesAreMostlyOffAndNeverLost(t *testing.T) {
	r := newFleet(t)
	nodes := r.dozingChain(nap, nap, nap)
	r.enrol(nodes...)
	r.Run(nap)
	r.forbidRouteChanges()
	for range 60 {
		if share := r.onShare(time.Minute, nodes...); share > 0.15 {
			t.Fatalf("at %v a radio was on for %.0f%% of a minute", r.Now(), 100*share)
		}
		for _, h := range nodes {
			if ago := r.heardAgo(h); ago > fleet.LostAfter-nap {
				t.Fatalf("the AP last heard %s %v ago", h.Name, ago)
			}
		}
	}
	nodes[2].Flush()
	if s := nodes[2].Engine.Status().Radio; s.OnShare < 0.05 || s.OnShare > 0.12 || s.Doze != nap.Seconds() {
		t.Errorf("the status says %+v", s)
	}
}

func TestAChangeCrossesEveryDozingHopInOneWaking(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.put("t/a", 100)
	nodes := r.dozingChain(nap, nap, nap, nap, nap, nap)
	far := nodes[5]
	far.Pin("t/")
	r.refresh(far)
	r.forbidRouteChanges()
	for _, size := range []int{100, 10_000, 1 << 20} {
		r.untilAsleep(time.Second, nodes...)
		r.put("t/a", size)
		r.wantCurrent(far, nap+time.Duration(size)*40*time.Microsecond, "t/a")
	}
}

func TestAReadWaitsForTheWakingOfTheSlowestOnItsRoute(t *testing.T) {
	chains := [][]time.Duration{{nap, nap, nap}, {nap, 0, 0}, {0, 0, nap}, {nap, 5 * time.Second, 5 * time.Second}, {5 * time.Second, 0, nap}}
	for _, limits := range chains {
		t.Run(fmt.Sprint(limits), func(t *testing.T) {
			everyScheme(t, func(r *rig) {
				nodes := r.dozingChain(limits...)
				r.forbidRouteChanges()
				for i := range 8 {
					r.Run(time.Duration(i) * 2700 * time.Millisecond)
					body := r.put("a", 30_000)
					o := r.check(nodes[2].Get("a", strong), body, "")
					if took := o.Ended.Sub(o.Began); took > nap+2*time.Second {
						r.t.Fatalf("read %d took %v", i, took)
					}
				}
			})
		})
	}
}

func TestARouteStaysAwakeForASlowOrigin(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes, body := r.dozingChain(nap, nap, nap), r.put("a", 100)
	r.untilAsleep(nap-5*time.Second, nodes...)
	r.DB.Slow = map[string]time.Duration{"a": 9 * time.Second}
	if o := r.check(nodes[2].Get("a", strong), body, fresh.AP); o.Ended.Sub(o.Began) > nap {
		t.Errorf("the read took %v", o.Ended.Sub(o.Began))
	}
}

func TestASleepingNodeServesWhatNeedsNoMeshAtOnce(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n, body := r.dozingChain(nap)[0], r.put("a", 3<<20)
	r.check(n.Get("a", strong), body, fresh.AP)
	wantAtOnce := func(want fresh.Directives) {
		t.Helper()
		r.untilAsleep(time.Second, n)
		if o := r.check(n.Get("a", want), body, fresh.Local); o.Ended.Sub(o.Began) > time.Second {
			t.Errorf("%+v took %v", want, o.Ended.Sub(o.Began))
		}
	}
	wantAtOnce(anyStale)
	r.cutOff(n)
	wantAtOnce(fresh.Directives{StaleIfError: fresh.Within(fresh.Unknown)})
}

func TestADeadlineGrowsByOneSleep(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.dozingChain(nap)[0]
	r.dropOnArrival(r.ap, wire.KindRequest)
	r.untilAsleep(time.Second, n)
	o := n.Get("a", strong)
	r.refused(o, fresh.Timeout)
	if took := o.Ended.Sub(o.Began).Round(time.Second); took != nap+8*time.Second {
		t.Errorf("the read failed after %v", took)
	}
}

func TestDozingNodesWakeForTheReports(t *testing.T) {
	for _, scheme := range []string{"mts", "mts-uir"} {
		t.Run(scheme, func(t *testing.T) {
			r := newRig(t, 1, scheme)
			nodes, body := r.dozingChain(nap, nap, nap), r.put("a", 100)
			r.check(nodes[2].Get("a", fresh.Directives{}), body, fresh.AP)
			r.Run(30 * time.Minute)
			clear(r.sent)
			for i := range 6 {
				r.untilAsleep(time.Duration(i)*3*time.Second, nodes...)
				r.check(nodes[2].Get("a", fresh.Directives{}), body, fresh.Local)
			}
			if n := r.sent[wire.KindRequest]; n > 0 {
				t.Errorf("%d requests were sent", n)
			}
		})
	}
}

func TestNoSleepIsLongerThanItsLimit(t *testing.T) {
	for _, limit := range []time.Duration{5 * time.Second, 12 * time.Second, time.Hour} {
		r := newRig(t, 1, schemes.Default)
		var since clock.Time
		var longest time.Duration
		r.OnEffect = func(_ *world.Host, e engine.Effect) {
			if p, ok := e.(engine.Power); ok && p.On {
				longest = max(longest, r.Since(since))
			} else if ok {
				since = r.Now()
			}
		}
		r.dozingChain(limit)
		r.ap.Kill()
		r.Run(10 * time.Minute)
		if most := min(limit, wire.MaxRound); longest > most || longest < most/2 {
			t.Errorf("with a limit of %v, the longest sleep was %v", limit, longest)
		}
	}
}

func TestDozingNodesFollowARestartedGateway(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes, body := r.dozingChain(nap, nap, nap), r.put("a", 100)
	for i := range 5 {
		r.untilAsleep(time.Duration(1+3*i)*time.Second, nodes...)
		r.ap.Reboot()
		r.Run(4 * nap)
		r.check(nodes[2].Get("a", strong), body, "")
		r.Run(nap)
		if share := r.onShare(3*nap, nodes...); share > 0.15 {
			t.Fatalf("a radio was on for %.0f%% of the time", 100*share)
		}
	}
}

func TestADozingNodeFindsAnotherParent(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	nodes := r.dozingChain(nap, nap)
	spare, body := r.dozer(190, nap), r.put("a", 100)
	r.Run(3 * nap)
	r.untilAsleep(time.Second, nodes[0], nodes[1], spare)
	r.parent(nodes[1]).Kill()
	r.check(nodes[1].Get("a", strong), body, fresh.AP)
}

func TestPartitionsOnOtherSchedulesMeet(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.put("t/a", 100)
	courier := r.dozingChain(nap)[0]
	r.Run(7 * time.Second)
	campers := []*world.Host{r.dozer(camp, nap), r.dozer(camp+200, nap)}
	for _, h := range append(campers, courier) {
		h.Pin("t/")
	}
	r.refresh(courier)
	r.leave(courier, camp/2)
	r.Run(time.Hour)
	r.untilAsleep(0, courier)
	r.move(courier, camp-200, 0)
	r.wantCurrent(campers[1], 18*nap, "t/a")
	r.Run(2 * nap)
	if share := r.onShare(time.Hour, append(campers, courier)...); share > 0.2 {
		t.Errorf("a radio was on for %.0f%% of the time", 100*share)
	}
	for _, h := range campers {
		r.untilAsleep(0, h, courier)
		r.within(nap, "the courier wakes", courier.Station.On)
		r.within(200*time.Millisecond, "the camp wakes with it", h.Station.On)
	}
}

func TestAKeyIsChangedWhileTheMeshDozes(t *testing.T) {
	r := newFleet(t)
	nodes, lost := r.dozingChain(nap, nap, nap), r.dozer(50, nap)
	r.enrol(append(nodes, lost)...)
	r.untilAsleep(time.Second, nodes...)
	r.revoke(lost)
	r.within(2*nap, "all have the new key", every(nodes, r.hasKey))
	r.Run(nap)
	r.wantShutOut(lost, nodes[2])
}

func TestAMemberOnAnotherScheduleStillGetsANewKey(t *testing.T) {
	r := newFleet(t)
	nodes, lost := r.dozingChain(nap, nap), r.dozer(50, nap)
	away := nodes[1]
	r.enrol(append(nodes, lost)...)
	r.leave(away, camp)
	r.revoke(lost)
	for range 4 {
		r.untilAsleep(7*time.Second, nodes[0])
		r.ap.Reboot()
		r.Run(10 * time.Minute)
	}
	r.move(away, 400, 0)
	r.within(18*nap, "it has the new key", func() bool { return r.hasKey(away) })
}

func TestAReadThatLosesItsRouteWaitsForTheNextWaking(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	relay, n := r.node(200, 0), r.dozer(400, nap)
	r.settle(relay, n)
	spare, body := r.dozer(190, nap), r.put("a", 100)
	r.Run(3 * nap)
	r.check(n.Get("a", strong), body, fresh.AP)
	r.untilAsleep(0, spare)
	relay.Kill()
	r.check(n.Get("a", strong), body, fresh.Local)
}

func TestANodeThatIsAloneCallsSeldomAndStillFindsAPassingGateway(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	n := r.node(camp, 0)
	r.Run(5 * time.Minute)
	clear(r.sent)
	r.Run(10 * time.Minute)
	if hellos := r.sent[wire.KindHello]; hellos > 80 {
		t.Errorf("it sent %d hellos in ten minutes", hellos)
	}
	r.ap.SetTrack(mobility.Path([]mobility.Waypoint{
		{At: r.Now(), Pos: geo.Vec{East: camp - 1800, North: 150}},
		{At: r.Now().Add(2 * time.Minute), Pos: geo.Vec{East: camp + 1800, North: 150}},
	}))
	if !r.Await(2*time.Minute, func() bool { return connected(n) }) {
		t.Error("the gateway went by unnoticed")
	}
}
