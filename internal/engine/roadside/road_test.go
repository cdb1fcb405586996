package roadside_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
)

func TestHandoffsCostAVehicleLittle(t *testing.T) {
	for _, scheme := range schemes.Names() {
		t.Run(scheme, func(t *testing.T) {
			r := newRoad(t, scheme)
			v := r.vehicle(0)
			body := r.put("k", 1000)
			r.read(v, "k", body)
			before := v.Engine.Status().Counters
			var slowest time.Duration
			for end := r.Now().Add(r.drive(v, 3)); r.Now() < end; r.Run(250 * time.Millisecond) {
				v.Read("k", fresh.Directives{NoCache: true}, func(o world.Outcome) {
					slowest = max(slowest, o.Ended.Sub(o.Began))
					if !bytes.Equal(o.Body, body) {
						t.Errorf("a read failed at %v: %v", o.Began, o.Err)
					}
				})
			}
			// The wires alone take 60 ms.
			if slowest > 200*time.Millisecond {
				t.Errorf("a read took %v", slowest)
			}
			after := v.Engine.Status().Counters
			if n := after.RouteChanges - before.RouteChanges; n != 3 || after.Sent["policy_request"] != before.Sent["policy_request"] {
				t.Errorf("%d route changes and %+v; want 3, and no request for the policy", n, after.Sent)
			}
		})
	}
}

func TestRegistrationIsRegionalWhereItCanBe(t *testing.T) {
	r := newRoad(t, "cci")
	v := r.vehicle(0)
	regional, home := r.count("regional_registrations", r.GFAs...), r.count("home_registrations", r.Home)
	r.Run(r.drive(v, 3))
	regional, home = r.count("regional_registrations", r.GFAs...)-regional, r.count("home_registrations", r.Home)-home
	if regional != 2 || home != 1 {
		t.Errorf("%d regional and %d home registrations, want 2 and 1", regional, home)
	}
}

func TestATransferGoesOnThroughTheNextAP(t *testing.T) {
	for _, scheme := range []string{"onetrip", "nc", "ecci"} {
		t.Run(scheme, func(t *testing.T) {
			r := newRoad(t, scheme)
			v := r.vehicle(1)
			body := r.put("map", 4<<20)
			r.drive(v, 2)
			r.read(v, "map", body)
			sent := func(ap int) int { return int(r.APs[ap].Engine.Status().Counters.Sent["reply"].Bytes) }
			if first, second := sent(1), sent(2); min(first, second) < len(body)/5 || first+second > len(body)*11/10 {
				t.Errorf("the APs sent %d and %d bytes of %d", first, second, len(body))
			}
		})
	}
}

func TestAGFASuppliesALargeBody(t *testing.T) {
	r := newRoad(t, "ecci")
	a, b := r.vehicle(0), r.vehicle(1)
	body := r.put("map", 500<<10)
	r.Run(time.Second)
	r.read(a, "map", body)
	blocks := func() uint64 { return r.Server.Engine.Status().Backhaul.Sent["block"].Frames }
	if before := blocks(); !r.read(b, "map", body) || blocks() != before || before == 0 {
		t.Errorf("the server sent %d blocks for the first read, and %d by the second", before, blocks())
	}
}

func TestAnAPWithoutAServerLeavesTheAir(t *testing.T) {
	r := newRoad(t, "per")
	v := r.vehicle(0)
	body := r.put("k", 100)
	wire := r.Between(r.GFAs[0], r.Server)
	wire.Cut = true
	if !r.Await(10*time.Second, func() bool { return !v.Engine.Status().Connected }) {
		t.Fatal("the vehicle still has a route")
	}
	wire.Cut = false
	r.Run(5 * time.Second)
	r.read(v, "k", body)
}

func TestVehiclesDoNotRelayOnASingleHop(t *testing.T) {
	for _, single := range []bool{true, false} {
		r := newRoad(t, "per", func(cfg *world.Config) { cfg.Settings.SingleHop = single })
		near, far := r.vehicle(0), r.vehicle(-1)
		r.drive(near, -1)
		r.Run(12 * time.Second) // half way
		if far.Engine.Status().Connected == single {
			t.Errorf("with single-hop %t, the far vehicle has a route: %t", single, single)
		}
	}
}

func TestAGFAsProofHoldsOnAnIslandAfterARestart(t *testing.T) {
	r := newRoad(t, "ecci")
	holder, other := r.vehicle(0), r.vehicle(0)
	body := r.follow(holder, "k")
	r.Run(2 * time.Second)
	r.Server.Kill()
	holder.Reboot()
	r.Run(5 * time.Second)
	r.read(other, "k", body, "max-stale")
}

func TestRevokingAGFA(t *testing.T) {
	r := newRoad(t, "ecci")
	v := r.vehicle(1)
	body := r.follow(v, "k")
	r.Settings.Revoked = "gfa1"
	r.Server.Reboot()
	r.Run(5 * time.Second)
	if v.Engine.Status().Connected || len(r.Home.Engine.Status().Backhaul.Peers) != 2 {
		t.Errorf("the revoked GFA is still joined: %+v", r.Home.Engine.Status().Backhaul.Peers)
	}
	r.Run(r.drive(v, 2))
	if o := v.Get("k", fresh.Directives{OnlyIfCached: true}); o.Err == nil {
		t.Error("the vehicle kept a copy on the revoked GFA's word")
	}
	r.read(v, "k", body)
}

func TestARevokedGFAsProofIsRefusedSecondHand(t *testing.T) {
	r := newRoad(t, "ecci")
	unaware, aware := r.vehicle(1), r.vehicle(2)
	r.follow(unaware, "k")
	r.Settings.Revoked = "gfa1"
	r.Server.Reboot()
	r.Run(10 * time.Second)
	r.Run(r.drive(aware, 1))
	o := aware.Get("k", fresh.Directives{MaxStale: fresh.Within(fresh.Unknown)})
	if o.Err == nil || aware.Engine.Status().Counters.Drops["signature"] == 0 {
		t.Errorf("got %v, and drops %v", o.Err, aware.Engine.Status().Counters.Drops)
	}
}
