package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

func TestNodesLeaveAnAPThatHasLostItsDatabase(t *testing.T) {
	r := newRig(t, 1, "onetrip")
	r.DB.Shared = true
	r.ap.Reboot()
	r.Add(world.Spec{Name: "other", AP: true, Track: at(1000, 0)})
	near := r.chain(4)[0]
	body := r.put("k", 100)
	hopsAre := func(want int) {
		t.Helper()
		if !r.Await(3*time.Second, func() bool { route, _ := near.Route(); return route.Hops == want }) {
			t.Fatalf("the route did not come to have %d hops", want)
		}
	}
	hopsAre(1)

	r.ap.Disk.Unplugged = true
	r.refused(near.Get("k", strong), fresh.Origin)
	hopsAre(4)
	r.check(near.Get("k", strong), body, fresh.AP)

	r.Run(time.Minute)
	r.ap.Disk.Unplugged = false
	hopsAre(1)
}
