package engine_test

import (
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

func TestAnotherDatabaseIsNamedAndEmptiesNoPin(t *testing.T) {
	for second, conflicts := range map[string]bool{"north": false, "": false, "south": true} {
		r := newRig(t, 1, schemes.Default)
		restart := func(database string) {
			r.ap.Kill()
			r.DatabaseName = database
			r.ap.Start()
		}
		restart("north")
		n := r.chain(1)[0]
		n.Handle(engine.Pin{Prefixes: []string{"t/", listing.Pages("t/")}})
		body := r.put("t/a", 100)
		r.check(n.Get("t/a", strong), body, fresh.AP)
		r.store("t/a", nil)
		r.Run(lull)
		n.Reboot()
		restart(second)
		r.settle(n)
		n.Reconcile(r.list(n))
		conflict, kept := n.Engine.Status().Conflict, n.Get("t/a", ownCopy).Err == nil
		if strings.Contains(conflict, "north") != conflicts || kept != conflicts {
			t.Errorf("after %q the conflict is %q, and the copy is kept: %v", second, conflict, kept)
		}
	}
}

func TestTwoAPsWithDifferentSchemesAreNamed(t *testing.T) {
	r := newRig(t, 1, schemes.Default)
	r.Settings = schemes.Settings{Scheme: "acod"}
	r.Add(world.Spec{Name: "other", AP: true, Track: at(2000, 0)})
	n := r.node(100, 0)
	for i, east := range []float64{100, 1900, 100} {
		n.SetTrack(at(east, 0))
		n.Reboot()
		r.settle(n)
		// One change of scheme may be a restart.
		if conflict := n.Engine.Status().Conflict; strings.Contains(conflict, "acod") != (i == 2) {
			t.Errorf("at the AP of visit %d the conflict is %q", i, conflict)
		}
	}
}
