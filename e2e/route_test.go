package e2e

import (
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestRelayDiesSilently(t *testing.T) {
	t.Parallel()
	for _, fate := range []string{"killed", "frozen"} {
		t.Run(fate, func(t *testing.T) {
			t.Parallel()
			d := newDiamond(t, wifi)
			d.ap.Put("item", v1)
			wantBody(t, d.reader.Get("item"), v1)
			used, spare := d.roles()
			if fate == "killed" {
				used.Kill()
			} else {
				must(t, used.Freeze())
			}

			d.ap.Put("item", v2)
			wantCurrent(t, d.reader, "item", v2)
			body := noise(1, 100<<10)
			d.ap.Put("map", body)
			wantBody(t, d.reader.Get("map"), body)
			if carried := spare.Status().Counters.Sent["reply"].Bytes; carried < uint64(len(body)) {
				t.Errorf("the spare relay carried only %d bytes", carried)
			}
		})
	}
}

func TestChainBreaksAndHeals(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, wifi, 3)
	ap, relay, reader := nodes[0], nodes[1], nodes[3]
	ap.Put("item", v1)
	wantBody(t, reader.Get("item"), v1)

	relay.Kill()
	ap.Put("item", v2)
	cutOff(t, reader)
	// The two that are left must not take each other for a way out.
	s := nodes[2].Await(testbed.CutOff)
	nodes[2].Await(func(now status.Status) bool {
		if now.Connected || reader.Status().Connected {
			t.Fatal("a node of the island claims a route")
		}
		return runFor(s, 3)(now)
	})
	wantRefusal(t, reader.Get("item", noCache), fresh.NoRoute)

	relay.Start()
	reader.Await(testbed.Hops(3))
	wantBody(t, reader.Get("item", noCache), v2)
}

func TestInterfaceComesAndGoes(t *testing.T) {
	t.Parallel()
	m := bedtest.New(t, ideal)
	ap := m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed, Unplugged: true})
	node := m.Start(testbed.Spec{Name: "node", At: hop(1), Unplugged: true})
	radioDown := func(s status.Status) bool { return !s.Radio.Up && s.Radio.Problem != "" }
	version := byte(0)
	works := func() {
		t.Helper()
		version++
		ap.Put("item", noise(version, 5000))
		node.Await(testbed.Connected)
		wantCurrent(t, node, "item", noise(version, 5000))
	}

	node.Await(radioDown)
	wantRefusal(t, node.Get("item"), fresh.NoRoute)
	must(t, node.Plug())
	must(t, ap.Plug())
	works()

	for _, n := range []bedtest.Node{node, ap} {
		must(t, n.SetLink(false))
		n.Await(radioDown)
		cutOff(t, node)
		wantBody(t, node.Get("item", maxStale), noise(version, 5000))
		must(t, n.SetLink(true))
		works()

		n.Unplug()
		n.Await(radioDown)
		must(t, n.Plug())
		works()

		// This time the daemon may never see the interface missing.
		n.Unplug()
		must(t, n.Plug())
		works()
	}
}

func TestMeshWorksWithoutGPS(t *testing.T) {
	t.Parallel()
	m := bedtest.New(t, wifi)
	ap := m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.NoGPS})
	m.Start(testbed.Spec{Name: "relay", At: hop(1), GPS: testbed.Fixed})
	reader := m.Start(testbed.Spec{Name: "reader", At: hop(2), GPS: testbed.NoGPS})
	if s := reader.Await(ready(2)); s.ExpiresIn != nil {
		t.Errorf("with no position, a break is predicted in %g s", *s.ExpiresIn)
	}
	ap.Put("item", v1)
	wantBody(t, reader.Get("item"), v1)

	// With nothing to predict from, hellos must find the break, and the return.
	reader.Place(hop(5))
	reader.Await(testbed.CutOff)
	reader.Place(hop(1))
	reader.Await(testbed.Connected)
	wantBody(t, reader.Get("item", noCache), v1)
}

func TestReceiverAtRestIsNearlySilent(t *testing.T) {
	t.Parallel()
	const seconds = 40
	m := bedtest.New(t, wifi)
	startAP(m)
	// The relay has a child, so it would have somebody to tell of a move.
	nodes := []bedtest.Node{
		m.Start(testbed.Spec{Name: "relay", At: hop(1).Scale(0.75), GPSError: 10}),
		m.Start(testbed.Spec{Name: "leaf", At: hop(2).Scale(0.75), GPSError: 10}),
	}
	var before []status.Status
	for i, n := range nodes {
		before = append(before, n.Await(func(s status.Status) bool { return ready(i+1)(s) && s.GPS.Motion != nil && s.Uptime > 5 }))
	}
	for i, n := range nodes {
		after := n.Await(runFor(before[i], seconds))
		sent := func(kind string) uint64 {
			return after.Counters.Sent[kind].Frames - before[i].Counters.Sent[kind].Frames
		}
		// The sign of life every 20 s makes 1 to 3. A beacon for each fix would make 40.
		if !after.Connected || sent("loc_update") < 1 || sent("loc_update") > 4 || sent("hello") > 4 {
			t.Errorf("in %d s at rest %s sent %d loc_update and %d hello; connected: %v",
				seconds, n.Name(), sent("loc_update"), sent("hello"), after.Connected)
		}
	}
}
